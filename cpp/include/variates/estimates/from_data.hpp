#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "variates/estimates/autocorrelation.hpp"
#include "variates/marginals/tails.hpp"
#include "variates/vectors/norta.hpp"

// Models with the marginals and the correlations of observations. `data` has a column for each
// variable, and NaN for a missing value. Estimates that don't fit together get the nearest model.
namespace variates {

/// Fits a family of laws to the values that one variable has in one season, in ascending order.
using FamilyFit = std::function<Marginal(std::span<const double>)>;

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

  /// With Tails::gpd, each variable's marginals go through fit_tails.
  Tails tails = Tails::none;

  /// One for all the variables, or one for each. A variable with none keeps its observations.
  std::vector<FamilyFit> families = {};

  /// Is told of a tail that is too heavy for Pearson's correlations, and was made lighter, and of
  /// what a smooth year or a copula plainly misses.
  std::function<void(const std::string&)> on_warning = nullptr;
};

/// To estimate a t copula too, pass fit_t_copula(data). An Archimedean copula is fitted by
/// likelihood, unless it has its parameter. To choose among families, see copula_fit.hpp.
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
