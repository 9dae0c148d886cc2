#pragma once

#include <optional>

#include "stationary/bell_field.hpp"
#include "targets/curve.hpp"

namespace variates::detail {

/// The part of a Gaussian field that varies too slowly for a torus of about the lattice's size.
///
/// The usual kernels are sums of squared exponentials with positive weights. The long ones among
/// those are drawn on coarse grids, and the short ones die out on the torus.
class SmoothPart {
 public:
  /// The distance at which the short ones have died out.
  static double rest_reach(const Lattice& lattice);

  /// How far it needs to know the correlation.
  static double range(const Lattice& lattice);

  /// Nothing if the correlation is not such a sum to within `tolerance`, or has no long part.
  static std::optional<SmoothPart> fit(const Lattice& lattice, const BatchFunction& correlation,
                                       double tolerance, const Workers& workers);

  /// Its covariance by distance, within the range.
  [[nodiscard]] const Curve& covariance() const { return covariance_; }

  /// Adds a draw to the values of the lattice's points.
  void add_draw(Stream& stream, double* values, const Workers& workers) const {
    field_.add_draw(stream, values, workers);
  }

 private:
  SmoothPart(Curve covariance, BellField field)
      : covariance_(std::move(covariance)), field_(std::move(field)) {}

  Curve covariance_;
  BellField field_;
};

}  // namespace variates::detail
