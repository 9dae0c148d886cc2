#pragma once

#include <optional>

#include "stationary/lattice.hpp"
#include "targets/curve.hpp"
#include "variates/random/stream.hpp"

namespace variates::detail {

/// The part of a Gaussian field that varies too slowly for a torus of about the lattice's size.
///
/// The usual kernels are sums of squared exponentials with positive weights. The long ones among
/// those make a field that is a polynomial of low degree, and the short ones die out on the torus.
class SmoothPart {
 public:
  /// How far it needs to know the correlation.
  static double range(const Lattice& lattice);

  /// Nothing if the correlation is not such a sum to within `tolerance`, or has no long part.
  static std::optional<SmoothPart> fit(const Lattice& lattice, const BatchFunction& correlation,
                                       double tolerance, const Workers& workers);

  /// Its covariance by distance, within the range.
  [[nodiscard]] const Curve& covariance() const { return covariance_; }

  /// Adds a draw to the values of the lattice's points.
  void add_draw(Stream& stream, double* values, const Workers& workers) const;

 private:
  SmoothPart(const Lattice& lattice, Curve covariance, const Workers& workers);

  Triple size_;
  Triple terms_;
  Curve covariance_;
  Matrix factor_;  // from normals to Chebyshev coefficients
};

}  // namespace variates::detail
