#pragma once

#include <optional>
#include <string>
#include <vector>

#include "variates/estimates/autocorrelation.hpp"
#include "variates/vectors/norta.hpp"

// Models with the marginals and the correlations of observations. `data` has a column for each
// variable, and NaN for a missing value. Estimates that don't fit together get the nearest model.
namespace variates {

struct FromDataOptions {
  CorrelationKind kind = CorrelationKind::pearson;

  /// Whether the marginals are Marginal::smoothed, and not Marginal::empirical.
  bool smooth = false;

  /// What error messages call the variables; by default, their positions.
  std::vector<std::string> names = {};

  Execution execution = {};

  /// For a series: whether to fit how much its means over long spans vary, too. It then has at
  /// least the lag 1. Without that, a model warns if the record's plainly vary more than its own.
  bool memory = false;
};

/// To estimate the copula too, pass fit_t_copula(data).
[[nodiscard]] Norta norta_from_data(const Eigen::Ref<const Matrix>& data,
                                    const FromDataOptions& options = {}, const Copula& copula = {});

/// Each season has marginals of its own, so it needs a value of each variable.
[[nodiscard]] TimeSeries time_series_from_data(const Eigen::Ref<const Matrix>& data, Index lags = 1,
                                               const RecordTimes& times = {},
                                               const FromDataOptions& options = {});

/// The same with marginals and lags of your own, such as fitted laws and sample_autocorrelation.
/// The record tells only the long run. `options` must have the seasons of `times`.
[[nodiscard]] TimeSeries time_series_for_record(const std::vector<Marginal>& marginals,
                                                const Autocorrelation& acf,
                                                const Eigen::Ref<const Matrix>& data,
                                                const RecordTimes& times,
                                                const SeriesOptions& options, bool memory);

}  // namespace variates
