#pragma once

#include <cstdint>
#include <vector>

#include "matching/column_groups.hpp"
#include "matching/guided_swaps.hpp"

namespace variates::detail {

/// Up to this many columns, any two rows are alike enough.
inline constexpr Index few_columns = 12;

/// Lowers the residual by swaps between rows that are much alike.
///
/// A column of few values has no short moves: a swap that mends one entry moves all the column's
/// others too, each by as much as the two rows differ there. So near the end only neighbours gain.
/// Stops once no entry is above the tolerance, or when the residual no longer falls quickly enough.
void swap_between_neighbours(SampleRef sample, const SortedColumns& sorted,
                             const ColumnGroups& grouping, const std::vector<TailWeight>& tails,
                             const Matrix& residual, GuidedSwaps::Goal wanted, std::uint64_t key,
                             const Workers& workers);

}  // namespace variates::detail
