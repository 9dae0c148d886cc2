#include "variates/estimates/from_data.hpp"

#include <cmath>

#include "core/checks.hpp"
#include "estimates/marginal_fits.hpp"
#include "estimates/observations.hpp"
#include "norta/copula_law.hpp"
#include "series/autoregression.hpp"
#include "series/series_definition.hpp"
#include "variates/estimates/copula_fit.hpp"
#include "variates/estimates/smooth_year.hpp"

namespace variates {
namespace detail {
namespace {

// Without a memory to fit, the start of a long record is enough to show a plain need of one.
constexpr Index most_judged_values = 200'000;
constexpr Index fewest_judged_rows = 40'000;

// Those of all the variables in the first season, then in the second, and so on.
std::vector<Marginal> observed_marginals(const ObservedColumns& data, const RecordTimes& times,
                                         const FromDataOptions& options, bool needs_pairs = true) {
  if (data.cols() == 0) refuse("data has no columns. Give it one for each variable.");
  const Names names(options.names, data.cols());
  if (needs_pairs) {
    check_observations(data, options.kind, names);
  } else {
    check_no_infinities(data, names);
  }
  std::vector<Marginal> marginals;
  std::vector<double> values;
  for (Index season = 0; const std::vector<Index>& rows : rows_by_season(times, data.rows())) {
    for (Index j = 0; j < data.cols(); ++j) {
      values.clear();
      for (const Index row : rows) {
        if (!std::isnan(data(row, j))) values.push_back(data(row, j));
      }
      if (values.empty()) {
        refuse("Column ", names[j], times.seasons > 1 ? text(" in season ", season) : "",
               " has only missing values. Leave it out.");
      }
      marginals.push_back(options.smooth ? Marginal::smoothed(values, options.execution)
                                         : Marginal::empirical(values, options.execution));
    }
    ++season;
  }
  return with_fitted_laws(std::move(marginals), data.cols(), options);
}

NortaOptions options_of_model(const FromDataOptions& options, CorrelationKind kind,
                              const Copula& copula) {
  return {.kind = kind,
          .on_infeasible = OnInfeasible::nearest,
          .names = options.names,
          .execution = options.execution,
          .copula = copula};
}

void warn_of_fit(const Norta& model, const ObservedColumns& data, const FromDataOptions& options,
                 std::string warning) {
  if (!options.on_warning) return;
  if (warning.empty()) warning = missed_joint_extremes(model, data, options.execution);
  if (!warning.empty()) options.on_warning(warning);
}

// The median standard error at the last lag, but at most 1.
double typical_sampling_error(const Autocorrelation& errors) {
  std::vector<double> last;
  for (Index season = 0; season < errors.seasons(); ++season) {
    const auto matrix = errors.values().subspan(errors.place(season, errors.lags(), 0, 0),
                                                errors.variables() * errors.variables());
    last.insert(last.end(), matrix.begin(), matrix.end());
  }
  std::ranges::sort(last);
  return std::min((last[(last.size() - 1) / 2] + last[last.size() / 2]) / 2, 1.0);
}

}  // namespace
}  // namespace detail

Norta norta_from_data(const Eigen::Ref<const Matrix>& data, const FromDataOptions& options,
                      const Copula& copula) {
  if (!copula.law().has_matrix()) {
    const CopulaFitOptions own{
        {{copula.family(), copula.parameters()}}, 0, options.names, options.execution};
    return norta_from_fit(data, fit_copula(data, own), options);
  }
  const std::vector<Marginal> marginals = detail::observed_marginals(data, {}, options);
  Norta model(marginals,
              detail::pairwise_correlation(data, options.kind, detail::Workers(options.execution)),
              detail::options_of_model(options, options.kind, copula));
  detail::warn_of_fit(model, data, options, {});
  return model;
}

Norta norta_from_fit(const Eigen::Ref<const Matrix>& data, const CopulaFit& fit,
                     const FromDataOptions& options) {
  const bool has_factors = fit.corr.factors().has_value();
  FromDataOptions own = options;
  if (has_factors) own.kind = CorrelationKind::copula;
  const CorrelationKind kind = fit.corr.is_none() ? options.kind : CorrelationKind::copula;
  Norta model(detail::observed_marginals(data, {}, own, !has_factors), fit.corr,
              detail::options_of_model(options, kind, fit.copula));
  if (!has_factors) model = with_observed_target(model, data, options.kind, options.execution);
  detail::warn_of_fit(model, data, options, fit.warning);
  return model;
}

TimeSeries time_series_from_data(const Eigen::Ref<const Matrix>& data, Index lags,
                                 const RecordTimes& times, const FromDataOptions& options) {
  if (options.memory && lags == 0) lags = 1;
  const bool is_smooth = times.year_days != 0 || !times.day_of.empty();
  SmoothYear year;
  std::vector<Marginal> marginals;
  if (is_smooth) {
    year = smooth_year(data, times, {.names = options.names, .execution = options.execution});
    for (const std::string& warning : year.warnings) {
      if (options.on_warning && !warning.empty()) options.on_warning(warning);
    }
    for (const std::vector<double>& sample : year.samples) {
      marginals.push_back(options.smooth ? Marginal::smoothed(sample, options.execution)
                                         : Marginal::empirical(sample, options.execution));
    }
    marginals = detail::with_fitted_laws(std::move(marginals), data.cols(), options);
    for (Index j = 0; SeasonalDrift& drift : year.drift) {
      const bool has_family =
          !options.families.empty() && options.families[j % std::ssize(options.families)];
      drift.is_whole =
          drift.is_whole && (has_family ? marginals[j].is_discrete() : !options.smooth);
      ++j;
    }
  } else {
    marginals = detail::observed_marginals(data, times, options);
  }
  const AcfEstimate estimate =
      is_smooth ? sample_autocorrelation(year, lags, times, options.kind, options.execution)
                : sample_autocorrelation(data, lags, times, options.kind, options.execution);
  return time_series_for_record(marginals, estimate.acf,
                                is_smooth ? detail::ObservedColumns(year.values) : data, times,
                                {.seasons = times.seasons,
                                 .order = times.order,
                                 .kind = options.kind,
                                 .on_infeasible = OnInfeasible::nearest,
                                 .names = options.names,
                                 .execution = options.execution,
                                 .sampling_error = detail::typical_sampling_error(estimate.errors),
                                 .absent_seasons = year.absent_seasons,
                                 .period = times.period,
                                 .drift = year.drift},
                                options.memory);
}

TimeSeries time_series_for_record(const std::vector<Marginal>& marginals,
                                  const Autocorrelation& acf, const Eigen::Ref<const Matrix>& data,
                                  const RecordTimes& times, const SeriesOptions& options,
                                  bool memory) {
  using namespace detail;
  if (data.rows() == 0 || data.cols() * times.seasons != std::ssize(marginals) ||
      times.seasons != options.seasons) {
    refuse("data has ", data.rows(), " rows of ", data.cols(), " variables in ", times.seasons,
           " seasons, but there are ", marginals.size(), " marginals for ", options.seasons,
           " seasons. Give a record of the same variables and seasons.");
  }
  if (memory && acf.lags() == 0) refuse("acf has only the lag 0, but a memory needs lag 1 too.");
  check_observations(data, CorrelationKind::pearson, Names(options.names, data.cols()));
  check_between("cycle_steps", times.cycle_steps, 0, 1e18);
  const auto usual_cycle =
      static_cast<double>(times.order == SeasonOrder::runs ? times.period : times.seasons);
  const Index rows =
      memory
          ? data.rows()
          : std::min(data.rows(), std::max(fewest_judged_rows, most_judged_values / data.cols()));
  const Eigen::Ref<const Matrix> judged = data.topRows(rows);
  SeriesRecord record{judged, std::vector<Index>(rows), std::vector<int>(rows),
                      times.cycle_steps > 0 ? times.cycle_steps : usual_cycle};
  for (int season = 0; const std::vector<Index>& own : rows_by_season(times, data.rows())) {
    for (const Index row : own) {
      if (row >= rows) break;
      record.steps[row] = times.steps.empty() ? row : times.steps[row] - times.steps[0];
      record.seasons[row] = season;
    }
    ++season;
  }
  return {SeriesDefinition{marginals, acf, options},
          std::make_shared<Autoregression>(marginals, acf, options, record, memory)};
}

}  // namespace variates
