#include "variates/estimates/smooth_year.hpp"

#include <algorithm>
#include <numbers>

#include "core/checks.hpp"
#include "core/machine.hpp"
#include "estimates/daily_moments.hpp"
#include "estimates/observations.hpp"
#include "numerics/normal.hpp"
#include "series/drift.hpp"

namespace variates {
namespace detail {
namespace {

// What a dry value adds to a pool, whose wet values must tell the shape of the law.
constexpr double worth_of_dry_value = 0.25;

// Sunshine has a small pool, as a clear day of a cloudy month would be too bright in a sunny one.
constexpr double worth_of_sunshine = 10;

// Values that can't be moved are pooled as they are. Their table is narrowed if the drift is more
// than this share of the pool's variance.
constexpr double negligible_drift_share = 0.02;

// Fills in one variable's part of a SmoothYear.
class VariableTables {
 public:
  VariableTables(const Eigen::Ref<const Vector>& column, const YearRows& rows, bool is_discrete,
                 const Workers& workers)
      : column_(column),
        rows_(rows),
        is_discrete_(is_discrete),
        year_(variable_year(column, rows, is_discrete, workers)) {}

  /// A season's sample. Its days get their drift.
  std::vector<double> fit(Index season) {
    const Index phase = season % rows_.period();
    const Index first = rows_.start(season / rows_.period());
    const Index end = rows_.start(season / rows_.period() + 1);
    const DailyMoments& moments = year_.phases[phase];
    std::vector<Index> lit;
    for (Index day = first; day < end; ++day) {
      if (!moments.is_dark[day]) lit.push_back(day);
    }
    std::vector<double> sample{origin()};
    if (!lit.empty()) {
      const std::vector<Index> pool = rows_.pool(season, [&](Index row) {
        const bool is_dry = year_.form == DriftForm::scaled && column_[row] == origin();
        return !is_free(row)            ? 0
               : is_dry                 ? worth_of_dry_value
               : year_.is_like_sunshine ? worth_of_sunshine
                                        : 1;
      });
      if (!pool.empty()) sample = moved(pool, moments, lit);
    }
    match_drift(year_.drift, year_.form, moments, phase, first, end, sample);
    return sample;
  }

  /// Once the seasons are fitted.
  void finish(SmoothYear& whole, Index j) {
    drop_idle_shift(year_.drift);
    for (Index row = 0; row < column_.size(); ++row) {
      const PhaseDrift drift(year_.drift, rows_.phase(row));
      const Index day = rows_.day(row);
      if (!is_free(row) || drift.is_fixed(day)) continue;
      const DailyMoments& moments = year_.phases[rows_.phase(row)];
      const double unit = unit_at(moments, day);
      whole.values(row, j) = drift.tabled(column_[row], day);
      whole.anomalies(row, j) = unit > 0 ? (column_[row] - moments.mean[day]) / unit : 0;
      whole.tied_anomalies(row, j) =
          year_.form == DriftForm::shifted ? column_[row] : standard(row);
    }
    whole.drift[j] = std::move(year_.drift);
  }

 private:
  [[nodiscard]] double origin() const { return year_.drift.origin; }

  [[nodiscard]] bool is_free(Index row) const {
    return !std::isnan(column_[row]) && !year_.phases[rows_.phase(row)].is_dark[rows_.day(row)];
  }

  // What a day's values are measured from, and in: its deviation, or the mean of its wet values.
  [[nodiscard]] double centre_at(const DailyMoments& moments, Index day) const {
    return year_.form == DriftForm::affine ? moments.mean[day] : origin();
  }
  [[nodiscard]] double unit_at(const DailyMoments& moments, Index day) const {
    if (year_.form == DriftForm::affine) return moments.deviation[day];
    if (year_.form == DriftForm::shifted) return 1;
    return moments.wet[day] > 0 ? (moments.mean[day] - origin()) / moments.wet[day] : 0;
  }

  [[nodiscard]] double standard(Index row, double added = 0) const {
    const DailyMoments& moments = year_.phases[rows_.phase(row)];
    const double unit = unit_at(moments, rows_.day(row));
    return unit > 0 ? (column_[row] + added - centre_at(moments, rows_.day(row))) / unit : 0;
  }

  // The values of a pool as they would be on an average one of the days `lit`.
  [[nodiscard]] std::vector<double> moved(const std::vector<Index>& pool,
                                          const DailyMoments& moments,
                                          const std::vector<Index>& lit) const {
    if (year_.form == DriftForm::shifted) return narrowed(pool, moments);
    const auto count = static_cast<double>(lit.size());
    const double start = centre_at(moments, lit[0]);
    double centre = start;
    double unit = 0;
    for (const Index day : lit) {
      centre += (centre_at(moments, day) - start) / count;
      unit += unit_at(moments, day) / count;
    }
    // Whole numbers are spread over their units, or rounding would undo a drift of less than 1.
    const bool is_affine = year_.form == DriftForm::affine;
    std::vector<double> sample;
    for (const Index row : pool) {
      const double spread = std::fmod(static_cast<double>(row) * std::numbers::phi, 1) - 0.5;
      sample.push_back(standard(row, is_affine && year_.drift.is_whole ? spread : 0));
    }
    const SampleMoments own(sample);
    const auto wet =
        static_cast<double>(std::ranges::count_if(sample, [](double x) { return x > 0; }));
    const double size =
        is_affine ? own.deviation : own.mean * static_cast<double>(sample.size()) / wet;
    for (double& x : sample) {
      x = centre + (size > 0 ? unit * ((x - (is_affine ? own.mean : 0)) / size) : 0);
      x = std::clamp(x, year_.drift.lowest, year_.drift.highest);
    }
    std::ranges::sort(sample);
    return sample;
  }

  // Shifts of the score with the variance v give a pool the table of scores / √(1 + v).
  [[nodiscard]] std::vector<double> narrowed(const std::vector<Index>& pool,
                                             const DailyMoments& moments) const {
    std::vector<double> values;
    std::vector<double> means;
    for (const Index row : pool) {
      values.push_back(column_[row]);
      means.push_back(moments.mean[rows_.day(row)]);
    }
    std::ranges::sort(values);
    const double share =
        std::pow(SampleMoments(means).deviation / SampleMoments(values).deviation, 2);
    if (is_discrete_ || values.front() == values.back() || share < negligible_drift_share) {
      return values;
    }
    const double factor = std::sqrt(1 - std::min(share, 0.75));
    const auto n = static_cast<double>(values.size());
    std::vector<double> sample = values;
    for (std::size_t k = 1; k + 1 < values.size(); ++k) {
      const double z = normal_quantile((static_cast<double>(k) + 0.5) / n);
      sample[k] = values[static_cast<std::size_t>(n * normal_cdf(factor * z))];
    }
    return sample;
  }

  Eigen::Ref<const Vector> column_;
  const YearRows& rows_;
  bool is_discrete_;
  VariableYear year_;
};

std::vector<Index> absent_seasons_of(const ObservedColumns& data, const YearRows& rows,
                                     const Names& names) {
  std::vector<Index> absent;
  for (Index season = 0; season < rows.parts() * rows.period(); ++season) {
    Index lacking = -1;
    Index count = 0;
    for (Index j = 0; j < data.cols(); ++j) {
      if (!rows.is_absent(season, [&](Index row) { return !std::isnan(data(row, j)); })) continue;
      lacking = j;
      ++count;
    }
    if (count == data.cols()) absent.push_back(season);
    if (count == data.cols() || count == 0) continue;
    const Index part = season / rows.period();
    refuse("Column ", names[lacking], " has only missing values in and around season ", season,
           ", which starts ", rows.start(part) * 365 / rows.days(),
           " days into the year. Leave out that column, or those dates.");
  }
  if (std::ssize(absent) == rows.parts() * rows.period()) {
    refuse("data has only missing values. Give it some that are not NaN.");
  }
  return absent;
}

}  // namespace
}  // namespace detail

SmoothYear smooth_year(const Eigen::Ref<const Matrix>& data, const RecordTimes& times,
                       const SmoothYearOptions& options) {
  using namespace detail;
  const Index d = data.cols();
  if (d == 0) refuse("data has no columns. Give it one for each variable.");
  const Names names(options.names, d);
  check_observations(data, CorrelationKind::pearson, names);
  check_between("seasons", static_cast<double>(times.seasons), 1, 1e5);
  check_fits_in_memory(
      "A smooth year",
      8.0 * static_cast<double>(d *
                                (12 * data.rows() + 1100 * std::min(times.period, times.seasons))));
  for (const Index j : options.discrete) {
    check_between("One of discrete", static_cast<double>(j), 0, static_cast<double>(d - 1));
  }
  const YearRows rows(times, data.rows());
  const Matrix missing = Matrix::Constant(data.rows(), d, NAN);
  SmoothYear year{std::vector(times.seasons * d, std::vector{0.0}),
                  std::vector<SeasonalDrift>(d),
                  absent_seasons_of(data, rows, names),
                  missing,
                  missing,
                  missing};
  const Workers workers(options.execution);
  workers.run(d, [&](Index j, int worker) {
    const Workers own = workers.inside(worker);
    VariableTables tables(data.col(j), rows, std::ranges::count(options.discrete, j) > 0, own);
    for (Index season = 0; season < times.seasons; ++season) {
      own.poll();
      if (std::ranges::binary_search(year.absent_seasons, season)) continue;
      year.samples[season * d + j] = tables.fit(season);
    }
    tables.finish(year, j);
  });
  return year;
}

}  // namespace variates
