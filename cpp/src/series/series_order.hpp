#pragma once

#include "series/series_estimator.hpp"
#include "variates/series/match_series.hpp"

namespace variates::detail {

/// The place that has each rank, one season after another, with a column for each variable.
using StepsByRank = Eigen::Matrix<Row, Eigen::Dynamic, Eigen::Dynamic>;

/// Orders the values of each variable in each season in time, so that their autocorrelation is
/// report.target, and fills in how close it came. It starts from the ranks of `start`, which has a
/// row for each place. The values must be surveyed, and the target 0 where `estimator` tells none.
StepsByRank order_series(const std::vector<SortedValues>& values, SeriesEstimator& estimator,
                         Matrix start, SeriesMatch& report, const SeriesMatchOptions& options,
                         const Workers& workers);

}  // namespace variates::detail
