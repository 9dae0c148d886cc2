#pragma once

#include "matching/sorted_values.hpp"
#include "numerics/ranking.hpp"
#include "series/lagged_columns.hpp"
#include "variates/series/match_series.hpp"

namespace variates::detail {

/// The step that has each rank, with a column for each variable.
using StepsByRank = Eigen::Matrix<Row, Eigen::Dynamic, Eigen::Dynamic>;

/// Orders the values of each variable in time, so that their autocorrelation is report.target, and
/// fills in how close it came. It starts from the ranks of `start`. The values must be surveyed.
StepsByRank order_series(const std::vector<SortedValues>& values, Matrix start, SeriesMatch& report,
                         const SeriesMatchOptions& options, const Workers& workers);

}  // namespace variates::detail
