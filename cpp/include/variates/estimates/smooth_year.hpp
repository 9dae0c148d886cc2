#pragma once

#include <string>
#include <vector>

#include "variates/estimates/autocorrelation.hpp"

namespace variates {

struct SmoothYearOptions {
  /// The variables, such as categories, that may take only the values that were observed.
  std::vector<Index> discrete = {};

  /// What error messages call the variables; by default, their positions.
  std::vector<std::string> names = {};

  Execution execution = {};
};

/// A record, taken apart into a law for each season and a drift from day to day.
struct SmoothYear {
  /// For each variable in the first season, then in the second, and so on: the values on the dates
  /// around it, with the drift taken out, in ascending order. Their law is the season's marginal.
  std::vector<std::vector<double>> samples;

  /// As in SeriesOptions. A season is absent if it lies in a gap of over 45 days in every year.
  std::vector<SeasonalDrift> drift;
  std::vector<Index> absent_seasons;

  /// The record on the scale of each row's marginal. It is NaN where the drift fixes the value.
  Matrix values;

  /// The record on one scale for all seasons: centred, for Pearson's correlations, and with its
  /// ties kept, for rank correlations.
  Matrix anomalies;
  Matrix tied_anomalies;

  /// For each variable: what the smooth year plainly misses of its record. Most are empty.
  std::vector<std::string> warnings = {};
};

/// `times` needs `year_days` and `day_of`. time_series_from_data calls this for such times.
[[nodiscard]] SmoothYear smooth_year(const Eigen::Ref<const Matrix>& data, const RecordTimes& times,
                                     const SmoothYearOptions& options = {});

/// The correlations of its anomalies. Each season's come from the dates around it.
[[nodiscard]] AcfEstimate sample_autocorrelation(const SmoothYear& year, Index lags,
                                                 const RecordTimes& times,
                                                 CorrelationKind kind = CorrelationKind::pearson,
                                                 const Execution& execution = {});

}  // namespace variates
