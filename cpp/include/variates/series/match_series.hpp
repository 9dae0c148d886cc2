#pragma once

#include <optional>
#include <variant>

#include "variates/series/time_series.hpp"
#include "variates/vectors/reorder.hpp"

namespace variates {

/// Correlations at the lags 0 to p, of which later ones follow from an autoregression, or at all.
using SeriesTarget = std::variant<Autocorrelation, AcfFunction>;

struct SeriesMatchOptions {
  /// The last lag to match. By default it is the table's p, or else 100, or a quarter of a series
  /// of up to 100 steps. With seasons it is length / (10 × seasons × variables) in place of those,
  /// from 1 to 100, or to 10 in runs.
  std::optional<Index> lags = std::nullopt;

  /// Pearson's or Spearman's.
  CorrelationKind kind = CorrelationKind::pearson;

  /// Stop once max_error is within this, or once nothing improves. With 0, all max_iter iterations
  /// run. If it is not set, the aim is 1e-5, and 1e-4 counts as converged.
  std::optional<double> tol = std::nullopt;
  int max_iter = 30;

  OnInfeasible on_infeasible = OnInfeasible::raise;
  Seed seed = {};

  /// What error messages call the variables; by default, their positions.
  std::vector<std::string> names = {};

  /// Called on the calling thread with the number of iterations done and max_error then.
  std::function<void(int, double)> on_iteration = nullptr;

  Execution execution = {};

  /// Each season keeps its own values, and has its own correlations.
  Index seasons = 1;
  SeasonOrder order = SeasonOrder::cycle;

  /// The season of each row. Runs need it. Without it, a cycle starts at the first row.
  std::vector<int> season_of = {};

  /// The step of each row, in ascending order, if there are gaps.
  std::vector<Index> steps = {};

  /// The steps of a cycle within each run, as in SeriesOptions.
  Index period = 1;
};

/// A miss is not an exception: check `converged` or `max_error`.
struct SeriesMatch {
  /// A row for each step.
  Matrix sample;

  /// From reorder_series(): the row of the data that each value came from.
  IndexMatrix indices;

  /// The sample's own is the usual estimator, which divides by the length.
  ///
  /// With seasons or gaps, each value is standardised within its season, after it is ranked there
  /// for Spearman's kind. An entry is then Pearson's correlation over the pairs of steps at its lag
  /// whose later one is in its season, as from sample_autocorrelation(). It is NaN in both tables
  /// if either variable is constant in its season, or if there are fewer than three pairs.
  Autocorrelation target{1, 0, 1};
  Autocorrelation acf{1, 0, 1};

  double max_error = 0;

  /// history[k] is max_error after k iterations.
  std::vector<double> history;

  bool converged = false;
};

/// One series that itself has the target autocorrelation. Column j is a permutation of the
/// quantiles of marginals[j] at (k + 1/2) / length.
///
/// With seasons, `marginals` is as for TimeSeries, and that holds for the rows of each season.
SeriesMatch match_series(const std::vector<Marginal>& marginals, const SeriesTarget& acf,
                         Index length, const SeriesMatchOptions& options = {});

/// The same with the values of each column of `data`, each of which stays in its season. Without a
/// target, it is the data's own.
SeriesMatch reorder_series(const Eigen::Ref<const Matrix>& data,
                           const std::optional<SeriesTarget>& acf = std::nullopt,
                           const SeriesMatchOptions& options = {});

}  // namespace variates
