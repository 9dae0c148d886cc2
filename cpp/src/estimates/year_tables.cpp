#include "estimates/year_tables.hpp"

#include <algorithm>
#include <numbers>

#include "core/checks.hpp"
#include "estimates/daily_moments.hpp"
#include "estimates/year_misses.hpp"
#include "numerics/normal.hpp"
#include "series/drift.hpp"

namespace variates::detail {
namespace {

// What a dry value adds to a pool, whose wet values must tell the shape of the law.
constexpr double worth_of_dry_value = 0.25;

// Sunshine has a small pool, as a clear day of a cloudy month would be too bright in a sunny one.
constexpr double worth_of_sunshine = 10;

// Values that can't be moved are pooled as they are. Their table is narrowed if the drift is more
// than this share of the pool's variance.
constexpr double negligible_drift_share = 0.02;

// How far a drift may take values beyond those of their pool, as a share of the pool's range.
constexpr double affine_overshoot = 0.25;
constexpr double scaled_overshoot = 0.5;

// The shares by which scaled values may miss the record's mean, and fall short of its deviation.
constexpr double unmended_mean_miss = 0.005;
constexpr double unmended_spread_miss = 0.03;
constexpr double most_stretch_power = 2;

// Draws the ascending values in so that they end at `limit`, on the `side` -1 or 1. They keep their
// order, and only those nearest the end move. Tells whether any did.
bool squeeze_end(std::vector<double>& values, double limit, double side) {
  const double excess = side * ((side > 0 ? values.back() : values.front()) - limit);
  if (!(excess > 0)) return false;
  const double room = std::min(excess, side * (limit - SampleMoments(values).mean) / 2);
  if (!(room > 0)) return false;
  const double knee = limit - side * room;
  for (double& x : values) {
    if (side * (x - knee) > 0) x = knee + (x - knee) * (room / (room + excess));
  }
  return true;
}

// Raises the values above the mean of the wet ones to a power, in units of that mean, and then
// restores the mean.
void stretch_top(std::vector<double>& ascending, double origin, double power) {
  const std::span wet(std::ranges::upper_bound(ascending, origin), ascending.end());
  if (wet.empty() || power == 1) return;
  const double unit = SampleMoments(wet).mean - origin;
  for (double& x : wet) {
    if (x - origin > unit) x = origin + unit * std::pow((x - origin) / unit, power);
  }
  const double factor = unit / (SampleMoments(wet).mean - origin);
  for (double& x : wet) x = origin + factor * (x - origin);
}

// What no scaled value may pass: the record's greatest, plus its lead over the top 2% of the wet
// values, which is small where they crowd a physical limit. Sunshine is known to have one.
double highest_scaled(const Vector& column, const VariableYear& year) {
  std::vector<double> wet;
  std::ranges::copy_if(column, std::back_inserter(wet),
                       [&](double x) { return x > year.drift.origin; });
  if (wet.empty()) return HUGE_VAL;
  const auto top = wet.begin() + (std::ssize(wet) - 1) * 49 / 50;
  std::ranges::nth_element(wet, top);
  const double highest = std::ranges::max(wet);
  return year.is_like_sunshine ? highest : highest + (highest - *top);
}

// Turns the drift of a variable's negative into its own.
void mirror_drift(SeasonalDrift& drift) {
  drift.loc = -drift.loc;
  drift.shift = -drift.shift;
  drift.origin = 0 - drift.origin;
  drift.lowest = 0 - std::exchange(drift.highest, 0 - drift.lowest);
}

// Fills in one variable's part of a SmoothYear.
class VariableTables {
 public:
  VariableTables(const Vector& column, const YearRows& rows, bool is_discrete,
                 const Workers& workers)
      : rows_(rows),
        workers_(workers),
        is_discrete_(is_discrete),
        year_(variable_year(column, rows, is_discrete, workers)),
        column_(year_.is_mirrored ? Vector(-column) : column),
        highest_(highest_scaled(column_, year_)),
        misses_(column_, rows) {}

  /// A curve rises to a flood, and the pools then spread that flood over dates on which the curve
  /// is low. So scaled values are mended until they have the record's mean and deviation.
  void fit(const std::vector<Index>& absent) {
    for (Index season = 0; season < rows_.parts() * rows_.period(); ++season) {
      workers_.poll();
      if (!std::ranges::binary_search(absent, season)) tables_.push_back(pooled(season));
    }
    double power = 1;
    for (int round = 0;; ++round) {
      for (Table& table : tables_) match(table, power);
      if (year_.form != DriftForm::scaled || round == 5) return;
      const auto [mean, deviation] = misses_.ratios(origin());
      if (!(mean > 0.5 && mean < 2 && deviation > 0)) return;
      const double shortfall = -std::log(deviation / mean);
      const bool is_short = shortfall > unmended_spread_miss && !year_.is_like_sunshine &&
                            power < most_stretch_power && round < 4;
      if (!is_short && std::abs(mean - 1) <= unmended_mean_miss) return;
      if (is_short) power = std::min(power + (round == 0 ? 1 : 2) * shortfall, most_stretch_power);
      for (DailyMoments& own : year_.phases) {
        own.mean = origin() + (own.mean.array() - origin()) / mean;
      }
    }
  }

  /// Once the seasons are fitted. Gives what the model plainly misses.
  std::string finish(SmoothYear& whole, Index j) {
    drop_idle_shift(year_.drift);
    const auto signed_as_given = [&](double x) { return year_.is_mirrored ? 0 - x : x; };
    for (Index row = 0; row < column_.size(); ++row) {
      const PhaseDrift drift(year_.drift, rows_.phase(row));
      const Index day = rows_.day(row);
      if (!is_free(row) || drift.is_fixed(day)) continue;
      const DailyMoments& moments = year_.phases[rows_.phase(row)];
      const double unit = unit_at(moments, day);
      whole.values(row, j) = signed_as_given(drift.tabled(column_[row], day));
      whole.anomalies(row, j) =
          signed_as_given(unit > 0 ? (column_[row] - moments.mean[day]) / unit : 0);
      whole.tied_anomalies(row, j) =
          signed_as_given(year_.form == DriftForm::shifted ? column_[row] : standard(row));
    }
    for (Table& table : tables_) {
      std::ranges::transform(table.sample, table.sample.begin(), signed_as_given);
      if (year_.is_mirrored) std::ranges::reverse(table.sample);
      whole.samples[table.season * whole.values.cols() + j] = std::move(table.sample);
    }
    if (year_.is_mirrored) mirror_drift(year_.drift);
    whole.drift[j] = std::move(year_.drift);
    if (!year_.missed_step) return misses_.plain_miss();
    return text("changes faster than a smooth year can follow, ", *year_.missed_step,
                " days into the year, and the record is too short to tell whether that recurs");
  }

 private:
  struct Table {
    Index season;
    std::vector<double> pooled;  // with the drift taken out
    std::vector<double> sample = {};

    // What the drift may take the sample to.
    double lowest = -HUGE_VAL;
    double highest = HUGE_VAL;
  };

  [[nodiscard]] Table pooled(Index season) const {
    const DailyMoments& moments = year_.phases[season % rows_.period()];
    std::vector<Index> lit;
    const Index part = season / rows_.period();
    for (Index day = rows_.start(part); day < rows_.start(part + 1); ++day) {
      if (!moments.is_dark[day]) lit.push_back(day);
    }
    Table table{season, {origin()}};
    if (lit.empty()) return table;
    // Values that can't be moved are not pooled across a sharp change.
    const bool is_choosy = year_.is_sharp && year_.form == DriftForm::shifted;
    const Eigen::ArrayXd means = moments.mean(lit);
    const double near = (moments.mean.maxCoeff() - moments.mean.minCoeff()) / 5;
    const std::vector<Index> pool = rows_.pool(season, [&](Index row) -> double {
      if (!is_free(row)) return 0;
      if (is_choosy && (means - moments.mean[rows_.day(row)]).abs().minCoeff() > near) return 0;
      if (year_.form == DriftForm::scaled && column_[row] <= origin()) return worth_of_dry_value;
      return year_.is_like_sunshine ? worth_of_sunshine : 1;
    });
    if (pool.empty()) return table;
    table.pooled = moved(pool, moments, lit);
    const double least = column_(pool).minCoeff();
    const double most = column_(pool).maxCoeff();
    if (year_.form == DriftForm::affine) {
      table.lowest = least - affine_overshoot * (most - least);
      table.highest = most + affine_overshoot * (most - least);
    } else if (year_.form == DriftForm::scaled) {
      table.highest = std::min(most + scaled_overshoot * (most - origin()), highest_);
    }
    return table;
  }

  // Makes a season's sample, and gives its days their drift.
  void match(Table& table, double power) {
    workers_.poll();
    const Index phase = table.season % rows_.period();
    const Index first = rows_.start(table.season / rows_.period());
    const Index end = rows_.start(table.season / rows_.period() + 1);
    table.sample = table.pooled;
    stretch_top(table.sample, origin(), power);
    for (int round = 0; round < 3; ++round) {
      std::vector<double> counted = table.sample;
      if (year_.form == DriftForm::scaled) {
        for (double& x : counted) x = std::max(x, origin());
      }
      match_drift(year_.drift, year_.form, year_.phases[phase], phase, first, end, counted);
      double least = -HUGE_VAL;
      double most = HUGE_VAL;
      for (Index day = first; day < end; ++day) {
        const double scale = year_.drift.scale(day, phase);
        if (scale == 0) continue;
        const double start =
            origin() + (year_.form == DriftForm::affine ? year_.drift.loc(day, phase) : 0);
        least = std::max(least, origin() + (table.lowest - start) / scale);
        most = std::min(most, origin() + (table.highest - start) / scale);
      }
      if (year_.is_like_sunshine) reach_own_values(table.sample, phase, first, end);
      const bool was_low = squeeze_end(table.sample, least, -1);
      if (!squeeze_end(table.sample, most, 1) && !was_low) break;
    }
    misses_.set_season(table.season, table.sample, year_.drift);
  }

  // A clear day has about the greatest value of every hour's table, so the tables must reach it.
  void reach_own_values(std::vector<double>& sample, Index phase, Index first, Index end) const {
    const PhaseDrift drift(year_.drift, phase);
    for (Index day = first; day < end; ++day) {
      for (const Index row : rows_.at(day, phase)) {
        if (!is_free(row) || drift.is_fixed(day) || sample.back() <= origin()) continue;
        sample.back() = std::max(sample.back(), drift.tabled(column_[row], day));
      }
    }
  }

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
      const double x = standard(row, is_affine && year_.drift.is_whole ? spread : 0);
      sample.push_back(is_affine ? x : std::max(x, 0.0));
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
    for (std::size_t k = 0; k < pool.size() && !is_affine; ++k) {
      if (column_[pool[k]] < origin()) sample[k] = column_[pool[k]];  // Strays stay as they are.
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

  const YearRows& rows_;
  const Workers& workers_;
  bool is_discrete_;
  VariableYear year_;
  Vector column_;  // mirrored if the year is
  double highest_;
  YearMisses misses_;
  std::vector<Table> tables_;
};

}  // namespace

std::string fit_year_tables(SmoothYear& year, Index j, const Vector& column, const YearRows& rows,
                            bool is_discrete, const Workers& workers) {
  VariableTables tables(column, rows, is_discrete, workers);
  tables.fit(year.absent_seasons);
  return tables.finish(year, j);
}

}  // namespace variates::detail
