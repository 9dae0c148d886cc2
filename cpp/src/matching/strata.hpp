#pragma once

#include <cstdint>

#include "matching/sorted_values.hpp"

// A column of M values divides its law into M strata of equal probability, and takes one from each.
namespace variates::detail {

/// A random quantile from each stratum, computed whenever it is read. Borrows the law.
SortedValues scrambled_quantiles(const Law& law, Index size, std::uint64_t key);

/// What the strata's middles lose of the mean of the outermost values, on the worse side.
struct TailLoss {
  /// The share of that mean's distance from the median; 0 for a tail with no finite mean.
  double share = 0;

  bool is_upper = true;
  Index rows = 0;
  double grid_mean = 0;
  double true_mean = 0;
};

/// Whether that share may be above 5%. It is quick, and reads only what is exact in a GridTable.
bool may_lose_tail(const Law& law, Index size);

/// Reads the law down to the tail probability `reach`, and takes it for a generalised Pareto law
/// from there on. A `reach` of 1 reads it only at the strata's middles.
TailLoss tail_loss(const Law& law, Index size, double reach);

}  // namespace variates::detail
