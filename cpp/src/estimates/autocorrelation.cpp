#include "variates/estimates/autocorrelation.hpp"

#include <cmath>

#include "core/checks.hpp"
#include "core/machine.hpp"
#include "core/simd.hpp"
#include "estimates/observations.hpp"
#include "estimates/sparse_phases.hpp"
#include "estimates/year_rows.hpp"
#include "series/lag_tables.hpp"
#include "variates/estimates/smooth_year.hpp"

namespace variates {
namespace detail {
namespace {

constexpr double fewest_lagged_pairs = 3;

// An hour of dawn that is lit on fewer days than this is not expected to tell its correlations.
constexpr Index fewest_telling_values = 10;

// A record, with each variable standardised within each season.
class SeasonalScores {
 public:
  SeasonalScores(const ObservedColumns& data, const RecordTimes& times, CorrelationKind kind,
                 const Workers& workers)
      : times_(times),
        rows_(rows_by_season(times, data.rows())),
        scores_(Matrix::Constant(data.rows(), data.cols(), NAN)),
        varies_(times.seasons * data.cols()) {
    std::vector<Index> present;
    for (Index season = 0; season < times.seasons; ++season) {
      for (Index j = 0; j < data.cols(); ++j) {
        present.clear();
        for (const Index row : rows_[season]) {
          if (!std::isnan(data(row, j))) present.push_back(row);
        }
        const Index count = std::ssize(present);
        if (count < 2) continue;
        Matrix values(count, 1);
        for (Index k = 0; k < count; ++k) values(k) = data(present[k], j);
        values = centred_scores(values, kind != CorrelationKind::pearson, workers);
        const double deviation = std::sqrt(values.squaredNorm() / static_cast<double>(count));
        if (deviation == 0) continue;
        varies_[season * data.cols() + j] = true;
        // One season needs no common scale, and centring on a huge value would round the others
        // off.
        const bool is_raw = times.seasons == 1 && kind == CorrelationKind::pearson;
        for (Index k = 0; k < count; ++k) {
          scores_(present[k], j) = is_raw ? data(present[k], j) : values(k) / deviation;
        }
      }
    }
  }

  /// Those of a smooth year, in which a season's rows are those of the dates around it.
  SeasonalScores(const SmoothYear& year, const RecordTimes& times, CorrelationKind kind)
      : times_(times),
        rows_(times.seasons),
        scores_(kind == CorrelationKind::pearson ? year.anomalies : year.tied_anomalies),
        varies_(year.samples.size()) {
    const YearRows rows(times, scores_.rows());
    const Eigen::Array<bool, -1, 1> is_empty = scores_.array().isNaN().rowwise().all();
    for (Index season = 0; season < times.seasons; ++season) {
      if (std::ranges::count(year.absent_seasons, season) > 0) continue;
      rows_[season] = rows.pool(season, [&](Index row) { return is_empty[row] ? 0 : 1; });
      for (Index j = 0, k = season * scores_.cols(); j < scores_.cols(); ++j, ++k) {
        const std::vector<double>& sample = year.samples[k];
        varies_[k] = std::ssize(sample) >= fewest_telling_values && sample.front() < sample.back();
      }
    }
  }

  [[nodiscard]] Index variables() const { return scores_.cols(); }
  [[nodiscard]] bool any_varies() const { return std::ranges::count(varies_, true) > 0; }

  /// Whether variable j varies `lag` steps before a step of `season`.
  [[nodiscard]] bool varies(Index season, Index lag, Index j) const {
    return varies_[layout_.back(season, lag) * scores_.cols() + j];
  }

  /// The rows of a season. For a lag above 0, each has the row that many steps earlier beside it,
  /// or is left out if there is none.
  [[nodiscard]] Matrix pairs(Index season, Index lag) const {
    std::vector<std::pair<Index, Index>> rows;
    rows.reserve(rows_[season].size());
    for (const Index row : rows_[season]) {
      if (const Index other = earlier_row(row, lag); other >= 0) rows.emplace_back(row, other);
    }
    const Index d = scores_.cols();
    return Matrix::NullaryExpr(std::ssize(rows), lag > 0 ? 2 * d : d, [&](Index k, Index j) {
      return j < d ? scores_(rows[k].first, j) : scores_(rows[k].second, j - d);
    });
  }

 private:
  // Negative if that step has no row.
  [[nodiscard]] Index earlier_row(Index row, Index lag) const {
    const std::vector<Index>& steps = times_.steps;
    if (steps.empty()) return row - lag;
    const Index wanted = steps[row] - lag;
    const Index first = std::max<Index>(row - lag, 0);
    if (steps[first] == wanted) return first;
    const auto found = std::lower_bound(steps.begin() + first, steps.begin() + row, wanted);
    return *found == wanted ? found - steps.begin() : -1;
  }

  const RecordTimes& times_;
  SeriesLayout layout_{times_.seasons, 1, times_.order, {}, times_.period};
  std::vector<std::vector<Index>> rows_;
  Matrix scores_;  // NaN where a value is missing, or doesn't vary in its season
  std::vector<bool> varies_;
};

// Fills in one matrix of `estimate`, and tells whether any of its entries is known.
bool estimate_lag(AcfEstimate& estimate, const SeasonalScores& scores, Index season, Index lag,
                  CorrelationKind kind, const Workers& workers) {
  const Index d = estimate.acf.variables();
  const Index split = lag > 0 ? d : 0;
  const Matrix pairs = scores.pairs(season, lag);
  const Matrix corr = pairwise_correlation(pairs, kind, workers, split);
  const Matrix counts = common_rows(pairs, workers);
  bool is_any_known = false;
  for (Index i = 0; i < d; ++i) {
    for (Index j = 0, k = split; j < d; ++j, ++k) {
      const bool has_values = i == k || std::min(counts(i, i), counts(k, k)) >= fewest_lagged_pairs;
      const double r = estimate.acf(season, lag, i, j) = has_values ? corr(i, k) : NAN;
      const bool is_untold = std::isnan(r) && counts(i, k) < fewest_lagged_pairs &&
                             scores.varies(season, 0, i) && scores.varies(season, lag, j);
      estimate.errors(season, lag, i, j) =
          is_untold ? INFINITY : correlation_error(r, counts(i, k));
      is_any_known = is_any_known || !std::isnan(r);
    }
  }
  return is_any_known;
}

void check_lagged_record(const ObservedColumns& data, Index lags, const RecordTimes& times,
                         CorrelationKind kind) {
  const Index d = data.cols();
  if (d == 0 || data.rows() < 3) {
    refuse("data has ", data.rows(), " rows and ", d,
           " variables, but needs at least three rows and a variable.");
  }
  check_at_least("lags", static_cast<double>(lags), 0);
  if (lags >= data.rows()) {
    refuse("lags = ", lags, " must be below the ", data.rows(),
           " rows of data. Give a longer record, or fewer lags.");
  }
  check_observations(data, kind);
  check_fits_in_memory(text("Estimating ", lags, " lags in ", times.seasons, " seasons"),
                       2.0 * sizeof(double) * static_cast<double>(times.seasons) *
                           static_cast<double>(lags + 1) * static_cast<double>(d * d));
}

AcfEstimate estimate_lags(const SeasonalScores& scores, Index lags, Index seasons,
                          CorrelationKind kind, const Workers& workers) {
  const Index d = scores.variables();
  AcfEstimate estimate{{seasons, lags, d}, {seasons, lags, d}};
  std::ranges::fill(estimate.errors.values(), 0);
  bool is_last_known = false;
  for (Index season = 0; season < seasons; ++season) {
    workers.poll();
    // A single variable has nothing to estimate at lag 0.
    for (Index lag = d == 1 ? 1 : 0; lag <= lags; ++lag) {
      const bool is_known = estimate_lag(estimate, scores, season, lag, kind, workers);
      is_last_known = is_last_known || (is_known && lag == lags);
    }
  }
  if (lags > 0 && !is_last_known && scores.any_varies()) {
    refuse("data has fewer than three pairs of values that are lags = ", lags,
           " steps apart. Give a longer record, or fewer lags.");
  }
  return estimate;
}

}  // namespace

std::vector<std::vector<Index>> rows_by_season(const RecordTimes& times, Index rows) {
  const Index seasons = times.seasons;
  const SeasonOrder order = times.order;
  const std::vector<Index>& steps = times.steps;
  const std::vector<int>& season_of = times.season_of;
  check_between("seasons", static_cast<double>(seasons), 1, 1e8);
  check_period(times.period, seasons, order);
  if (!steps.empty() && std::ssize(steps) != rows) {
    refuse("steps has ", steps.size(), " entries, but data has ", rows, " rows. Give one each.");
  }
  if (std::ssize(season_of) != rows && (!season_of.empty() || order == SeasonOrder::runs)) {
    refuse("season_of has ", season_of.size(), " entries, but data has ", rows,
           " rows. Give one each.");
  }
  for (Index row = 0; row < std::ssize(steps); ++row) {
    check_between("A step", static_cast<double>(steps[row]), -4e18, 4e18);
    if (row == 0 || steps[row] > steps[row - 1]) continue;
    refuse("steps[", row, "] = ", steps[row], " is not after ", steps[row - 1],
           ". Sort the rows, and give each step at most one.");
  }
  std::vector<std::vector<Index>> found(seasons);
  for (Index row = 0; row < rows; ++row) {
    const Index step = steps.empty() ? row : steps[row] - steps[0];
    const Index season = season_of.empty() ? step % seasons : season_of[row];
    if (season < 0 || season >= seasons) {
      refuse("season_of[", row, "] = ", season, ", but the seasons are 0 to ", seasons - 1, ".");
    }
    found[season].push_back(row);
  }
  return found;
}

}  // namespace detail

AcfEstimate sample_autocorrelation(const Eigen::Ref<const Matrix>& data, Index lags,
                                   const RecordTimes& times, CorrelationKind kind,
                                   const Execution& execution) {
  using namespace detail;
  check_lagged_record(data, lags, times, kind);
  const Workers workers(execution);
  return estimate_lags({data, times, kind, workers}, lags, times.seasons, kind, workers);
}

AcfEstimate sample_autocorrelation(const SmoothYear& year, Index lags, const RecordTimes& times,
                                   CorrelationKind kind, const Execution& execution) {
  using namespace detail;
  const Matrix& data = kind == CorrelationKind::pearson ? year.anomalies : year.tied_anomalies;
  check_lagged_record(data, lags, times, kind);
  if (std::ssize(year.samples) != times.seasons * data.cols()) {
    refuse("year has ", year.samples.size(), " samples, but times has ", times.seasons,
           " seasons. Pass the times that smooth_year was given.");
  }
  AcfEstimate estimate =
      estimate_lags({year, times, kind}, lags, times.seasons, kind, Workers(execution));
  pool_sparse_phases(estimate, year, times);
  return estimate;
}

}  // namespace variates
