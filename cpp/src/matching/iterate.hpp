#pragma once

#include "core/function_ref.hpp"
#include "matching/sorted_columns.hpp"
#include "targets/checked_target.hpp"
#include "variates/vectors/match_options.hpp"

namespace variates::detail {

/// Writes the data as they were given to the sample. There is none if the values come from laws.
using DataLoader = std::optional<FunctionRef<void()>>;

/// Fills each column of `sample` with its values, in an order that gives them the target as their
/// Pearson correlation. `is_users_order` tells that the start is a user's rows, not yet changed.
MatchReport iterate(SampleRef sample, const SortedColumns& sorted, const CheckedTarget& target,
                    const MatchOptions& options, DataLoader load_data, bool is_users_order,
                    const Workers& workers);

}  // namespace variates::detail
