#pragma once

#include "core/parallel.hpp"

namespace variates::detail {

/// The lower triangular L of a banded precision matrix L Lᵀ. Lᵀ makes normals with that precision
/// *white*: independent and standard.
class BandFactor {
 public:
  BandFactor() = default;

  /// Column t of `band` is the matrix's from its diagonal down.
  BandFactor(Matrix band, const Workers& workers);

  /// Multiplies by L⁻¹, and by L⁻ᵀ.
  void solve_lower(Vector& x) const;
  void solve_upper(Vector& x) const;

  /// Lᵀ x
  [[nodiscard]] Vector whitened(const Vector& x) const;

 private:
  Matrix band_;  // L in the same form, with the inverses of its diagonal
};

}  // namespace variates::detail
