#pragma once

#include "linalg/product.hpp"

namespace variates::detail {

/// A symmetric matrix as Q T Qᵀ, with T tridiagonal and Q a product of reflections.
class Tridiagonal {
 public:
  /// Reads the lower triangle, whose largest entry should be of order 1.
  Tridiagonal(Matrix symmetric, const Workers& workers);

  [[nodiscard]] const Vector& diagonal() const { return diagonal_; }

  /// Entry k joins rows k and k + 1. The last is 0.
  [[nodiscard]] const Vector& beside() const { return beside_; }

  /// x becomes Q x.
  void rotate_back(MatrixRef x, const Workers& workers) const;

 private:
  void reduce_panel(Index first, Index count, const Workers& workers);

  Matrix matrix_;  // Column k ends up with reflection k below the diagonal, and with 0 elsewhere.
  Vector diagonal_;
  Vector beside_;
};

}  // namespace variates::detail
