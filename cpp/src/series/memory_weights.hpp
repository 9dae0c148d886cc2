#pragma once

#include "series/mean_spreads.hpp"

namespace variates::detail {

/// Finds the shares of one variable's variance that its slow components should have.
///
/// The search takes the fast part for an autoregression of this variable alone, with the lags of
/// the average season. `calibrate` adds what a whole model is seen to differ by.
class MemoryWeights {
 public:
  /// Borrows `spreads` and `nodes`. `lags` are the scores' correlations at the lags 0 to p, and
  /// `scales` the components' times of decay.
  MemoryWeights(const MeanSpreads& spreads, const std::vector<Index>& nodes, Vector lags,
                const Vector& scales);

  /// They are 0 at first.
  [[nodiscard]] const Vector& shares() const { return shares_; }

  /// Takes the scores' correlations at the nodes in a model that has these shares.
  void calibrate(const Vector& correlations);

  /// Moves the shares to where the expected spreads are near `aims`.
  void fit(const Vector& aims, const Workers& workers);

  /// For a span, the share of the variance of a mean that is from each component, and last from the
  /// fast part. They add up to the part that is linear in the scores.
  [[nodiscard]] Vector parts(Index span) const;

 private:
  [[nodiscard]] Vector correlations(const Vector& shares) const;
  [[nodiscard]] Vector misses(const Vector& logarithms, const Vector& aims) const;

  const MeanSpreads& spreads_;
  const std::vector<Index>& nodes_;
  Vector lags_;
  Matrix at_lags_;   // each component's correlations, a column each
  Matrix at_nodes_;  // the same at the nodes
  Vector shares_;
  Vector offsets_;  // of a whole model's correlations
};

}  // namespace variates::detail
