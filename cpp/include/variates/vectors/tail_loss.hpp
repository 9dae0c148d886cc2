#pragma once

#include "variates/marginals/marginal.hpp"

// Unless scrambled, match() gives a column the quantiles at (k + 1/2) / size, the middles of its
// strata. They understate the mean of a heavy tail with every seed.
namespace variates {

/// What those quantiles lose of the mean of a column's outer 0.5%, or of its outer 25 values if
/// those are more, on the side that loses more.
struct TailLoss {
  /// The share of that mean's distance from the median. It is 0 for a tail with no finite mean, and
  /// for fewer than 100 rows.
  double share = 0;

  bool is_upper = true;

  /// The number of outer values, their mean, and the mean of the same part of the law.
  Index rows = 0;
  double grid_mean = 0;
  double true_mean = 0;
};

/// A quick screen: whether TailLoss::share may be above 5% for a column of `size` rows.
bool may_lose_tail(const Marginal& marginal, Index size);

/// Reads the marginal down to the tail probability `reach`, and takes it for a generalised Pareto
/// law from there on. A `reach` of 1 reads it only at the middles of the strata.
TailLoss tail_loss(const Marginal& marginal, Index size, double reach = 1e-9);

}  // namespace variates
