#pragma once

#include <cstdint>

#include "matching/column_groups.hpp"
#include "matching/sorted_columns.hpp"
#include "matching/tail_weight.hpp"

namespace variates::detail {

/// Swaps pairs of values within columns, each swap lowering ‖residual‖ in the Frobenius norm.
/// This finishes where linear steps are too blunt: with few rows, or with many ties.
///
/// `residual` is the aim less the sample's correlation, over the free columns. The search stops
/// when no entry is above `tolerance`, when swaps no longer pay, or after a few linear steps' worth
/// of time; much sooner unless it `is_full_search`.
void swap_greedily(SampleRef sample, const SortedColumns& sorted, const ColumnGroups& grouping,
                   const std::vector<TailWeight>& tails, Matrix residual, double tolerance,
                   bool is_full_search, std::uint64_t key, const Workers& workers);

}  // namespace variates::detail
