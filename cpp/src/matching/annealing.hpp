#pragma once

#include <cstdint>

#include "matching/column_groups.hpp"
#include "matching/guided_swaps.hpp"

namespace variates::detail {

/// Rearranges the few rows that hold each column's most extreme values, by simulated annealing.
/// Where a handful of values carry most of the variance, they can lock each other in place, so that
/// every single swap makes things worse. Returns the residual that is left, over the free columns,
/// for `guided` to finish. Each further `attempt` takes twice as long.
Matrix anneal_extremes(SampleRef sample, const SortedColumns& sorted, const ColumnGroups& grouping,
                       const GuidedSwaps& guided, const Matrix& residual, int attempt,
                       std::uint64_t key, const Workers& workers);

}  // namespace variates::detail
