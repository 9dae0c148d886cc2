#pragma once

#include <optional>

#include "stationary/bell_field.hpp"
#include "stationary/spectral_matrices.hpp"
#include "targets/curve.hpp"

namespace variates::detail {

/// The part of a Gaussian field that varies too slowly for a torus of about the lattice's size.
///
/// The usual kernels are sums of squared exponentials with positive weights. The long ones among
/// those are drawn on coarse grids, and the short ones die out on the torus. With several
/// channels, each weight is a positive semidefinite matrix. The lattice must have one metric.
class SmoothPart {
 public:
  /// The distance at which the short ones have died out.
  static double rest_reach(const Lattice& lattice);

  /// How far it needs to know the correlation.
  static double range(const Lattice& lattice);

  /// Nothing if the correlation is not such a sum to within `tolerance`, or has no long part.
  static std::optional<SmoothPart> fit(const Lattice& lattice, Index channels,
                                       const ChannelFunction& correlation, double tolerance,
                                       const Workers& workers);

  /// The covariance of two channels by distance, within the range.
  [[nodiscard]] const Curve& covariance(Index a, Index b) const {
    return covariances_[ChannelPair{std::max(a, b), std::min(a, b)}.number()];
  }

  /// Adds a draw to the values of the lattice's points.
  void add_draw(Stream& stream, double* values, const Workers& workers) const {
    field_.add_draw(stream, values, workers);
  }

 private:
  SmoothPart(std::vector<Curve> covariances, BellField field)
      : covariances_(std::move(covariances)), field_(std::move(field)) {}

  std::vector<Curve> covariances_;
  BellField field_;
};

/// Those of a lattice, each with the number of its metric.
using SmoothParts = std::vector<std::pair<Index, SmoothPart>>;

/// The covariance that the smooth parts, which may be null, leave for the torus.
ChannelFunction remainder_of(ChannelFunction whole, const Lattice& lattice,
                             std::shared_ptr<const SmoothParts> smooth);

/// The part of a covariance that goes by one metric alone, as a function of that one distance. It
/// borrows `whole`.
ChannelFunction alone_in(const ChannelFunction& whole, Index metric, Index metrics);

}  // namespace variates::detail
