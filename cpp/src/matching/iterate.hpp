#pragma once

#include "core/crew.hpp"
#include "core/function_ref.hpp"
#include "matching/sorted_columns.hpp"
#include "targets/checked_target.hpp"
#include "variates/vectors/match_options.hpp"

// The iteration that match() and reorder() share.
namespace variates::detail {

void check_options(const MatchOptions& options);

/// The workers for a whole call that arranges this sample. Borrows `options` and `crew`.
Workers workers_for(const ConstSampleRef& sample, const MatchOptions& options, Crew& crew);

/// Writes the data as they were given to the sample. There is none if the values come from laws.
using DataLoader = std::optional<FunctionRef<void()>>;

/// Fills each column of `sample` with its values, in an order that gives the target correlation.
MatchReport iterate(SampleRef sample, const SortedColumns& sorted, const CheckedTarget& target,
                    const MatchOptions& options, DataLoader load_data, const Workers& workers);

}  // namespace variates::detail
