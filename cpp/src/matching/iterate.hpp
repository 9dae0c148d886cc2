#pragma once

#include "core/function_ref.hpp"
#include "matching/sorted_columns.hpp"
#include "targets/checked_target.hpp"
#include "variates/vectors/match_options.hpp"

namespace variates::detail {

/// Writes the data as they were given to the sample. There is none if the values come from laws.
using DataLoader = std::optional<FunctionRef<void()>>;

/// Which inputs of iterate() are the user's own. The rounds on a proxy make up theirs.
struct FromUser {
  bool order;      // The start is the user's rows, not yet changed.
  bool tolerance;  // The user asked for a tolerance, so the search does not settle for less.
};

/// Fills each column of `sample` with its values, in an order that gives them the target as their
/// Pearson correlation.
MatchReport iterate(SampleRef sample, const SortedColumns& sorted, const CheckedTarget& target,
                    const MatchOptions& options, DataLoader load_data, FromUser from_user,
                    const Workers& workers);

}  // namespace variates::detail
