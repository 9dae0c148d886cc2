#pragma once

#include <vector>

#include "variates/series/time_series.hpp"

namespace variates {

/// When the rows of a record were observed.
struct RecordTimes {
  Index seasons = 1;
  SeasonOrder order = SeasonOrder::cycle;

  /// The step of each row, ascending, if some steps have no row. By default they are 0, 1, 2, ...
  std::vector<Index> steps = {};

  /// The season of each row. Runs need it. By default a cycle starts at the first row.
  std::vector<int> season_of = {};

  /// The steps in the calendar's longest cycle, such as 365.2425 for daily values. A long memory is
  /// measured over its parts and multiples. By default it is the seasons of a cycle.
  double cycle_steps = 0;

  /// As in SeriesOptions.
  Index period = 1;

  /// For a smooth year: its days, and the day of each row, from 0. A row's season is then
  /// part_of_year(day, seasons / period, year_days) × period + its step of the inner cycle.
  /// For monthly steps, the year has 12 such days.
  Index year_days = 0;
  std::vector<int> day_of = {};
};

struct AcfEstimate {
  /// An entry is NaN if under three pairs of steps have both values, or one of them doesn't vary.
  Autocorrelation acf;

  /// The standard errors for independent pairs, which persistence only makes larger. One is
  /// infinite if too few pairs tell a correlation between two values that vary.
  Autocorrelation errors;
};

/// The correlations of a record at the lags 0 to `lags`, by season, with each variable standardised
/// within each season. `data` has a row for each time, and NaN for a missing value.
[[nodiscard]] AcfEstimate sample_autocorrelation(const Eigen::Ref<const Matrix>& data, Index lags,
                                                 const RecordTimes& times = {},
                                                 CorrelationKind kind = CorrelationKind::pearson,
                                                 const Execution& execution = {});

}  // namespace variates
