#include "estimates/daily_moments.hpp"

#include <algorithm>
#include <optional>

#include "estimates/sharp_days.hpp"
#include "estimates/value_traits.hpp"
#include "estimates/year_curves.hpp"

namespace variates::detail {
namespace {

// A variable is moved as if it had no bound if its mean stays this many deviations from it.
constexpr double clear_of_bound = 2.5;

// From this skewness on, the end of the record on its short side is taken for a bound. That is 0 if
// at most `stray_share` of the values are beyond it.
constexpr double skewness_of_bounded = 1;
constexpr double stray_share = 0.005;

// With this many values at a phase, the mean follows three harmonics even if fewer predict as well.
constexpr double values_for_three_harmonics = 200;

// By how many deviations of its values a month's mean may miss theirs. Sunshine has less room, as
// its one year is often a typical one, whose months were chosen for their totals.
constexpr double usual_month_miss = 0.1;
constexpr double month_miss_of_sunshine = 0.02;

// The curves of one variable, which are fitted to its values from 0 to 1 of their range.
class VariableCurves {
 public:
  VariableCurves(const Vector& column, const YearRows& rows, double origin, double highest,
                 const Workers& workers)
      : rows_(rows),
        workers_(workers),
        origin_(origin),
        unit_(highest > origin ? highest - origin : 1),
        values_((column.array() < origin).select(0, (column.array() - origin) / unit_)),
        phases_(rows.period(), {.mean = {}, .is_dark = std::vector<bool>(rows.days())}) {}

  /// Tells whether the variable is like sunshine: dark at some times, and seldom 0 at any other.
  bool find_dark_days() {
    const auto is_wet = values_.array() > 0;
    const auto wet = static_cast<double>(is_wet.count());
    const double usual = is_wet.select(values_, 0).sum() / wet;
    for (Index phase = 0; phase < rows_.period(); ++phase) find_dark_days(phase, usual, false);
    double lit = 0;
    for (const DailySums& set : sums_of([](Index) { return 0; })) lit += set.counts.sum();
    const auto present = static_cast<double>((values_.array() >= 0).count());
    if (rows_.period() == 1 || lit > 0.9 * present || wet < 0.9 * lit) return false;
    for (Index phase = 0; phase < rows_.period(); ++phase) find_dark_days(phase, usual, true);
    month_miss_ = month_miss_of_sunshine;
    return true;
  }

  /// Once any dark days are known. Tells whether there are such changes.
  bool find_sharp_changes() {
    for (const DailySums& set : sums_of([&](Index row) { return values_[row]; })) {
      sharp_.emplace_back(set, rows_.new_years() >= 2);
    }
    return std::ranges::any_of(sharp_, &SharpDays::are_needed);
  }

  [[nodiscard]] std::optional<Index> missed_step() const {
    for (const SharpDays& days : sharp_) {
      if (days.missed_step()) return days.missed_step();
    }
    return std::nullopt;
  }

  std::vector<DailyMoments> affine(bool is_whole) {
    const std::vector<Vector> means =
        mean_curves(CurveLink::identity, [&](Index row) { return values_[row]; });
    const std::vector<Vector> variances =
        curves_of(sums_of([&](Index row) {
                    const double residual = values_[row] - means[rows_.phase(row)][rows_.day(row)];
                    return residual * residual;
                  }),
                  CurveLink::log, 0, HUGE_VAL);
    // Rounding adds 1/12 to the variance of what is drawn.
    const double rounding = is_whole ? 1 / (12 * unit_ * unit_) : 0;
    for (Index k = 0; DailyMoments& own : phases_) {
      const auto variance = variances[k].array();
      own.deviation = unit_ * (variance - rounding).max(variance / 4).sqrt();
      own.mean = origin_ + unit_ * means[k++].array();
    }
    return phases_;
  }

  std::vector<DailyMoments> scaled() {
    const std::vector<Vector> amounts = mean_curves(
        CurveLink::log, [&](Index row) { return values_[row] > 0 ? values_[row] : NAN; });
    const std::vector<Vector> shares =
        mean_curves(CurveLink::logit, [&](Index row) { return values_[row] > 0 ? 1 : 0; });
    for (Index k = 0; DailyMoments& own : phases_) {
      own.wet = shares[k];
      own.mean = origin_ + unit_ * own.wet.array() * amounts[k++].array();
    }
    return phases_;
  }

  std::vector<DailyMoments> shifted() {
    const std::vector<Vector> means =
        mean_curves(CurveLink::logit, [&](Index row) { return values_[row]; });
    for (Index k = 0; DailyMoments& own : phases_) own.mean = origin_ + unit_ * means[k++].array();
    return phases_;
  }

 private:
  // Dark days, missing values and those for which `value` is NaN are left out.
  [[nodiscard]] std::vector<DailySums> sums_of(FunctionRef<double(Index)> value) const {
    std::vector sets(rows_.period(), DailySums(rows_.days()));
    for (Index row = 0; row < values_.size(); ++row) {
      const Index phase = rows_.phase(row);
      if (std::isnan(values_[row]) || phases_[phase].is_dark[rows_.day(row)]) continue;
      if (const double x = value(row); !std::isnan(x)) {
        sets[phase].add(rows_.day(row), rows_.fold(row), x);
      }
    }
    return sets;
  }

  [[nodiscard]] std::vector<Vector> mean_curves(CurveLink link,
                                                FunctionRef<double(Index)> value) const {
    const std::vector<DailySums> sets = sums_of(value);
    double most = 0;
    for (const DailySums& set : sets) {
      const double all = set.counts.sum();
      const double rarer = std::min(set.sums.sum(), all - set.sums.sum());
      most = std::max(most, link == CurveLink::logit ? 2 * rarer : all);
    }
    const double least_cutoff = most >= values_for_three_harmonics ? 3.2
                                : link == CurveLink::identity      ? 2.2
                                                                   : 0;
    return curves_of(sets, link, least_cutoff, month_miss_);
  }

  [[nodiscard]] std::vector<Vector> curves_of(const std::vector<DailySums>& sets, CurveLink link,
                                              double least_cutoff, double month_miss) const {
    std::vector<Vector> curves = year_curves(sets, link, least_cutoff, month_miss, workers_);
    for (std::size_t k = 0; k < sharp_.size(); ++k) sharp_[k].average(sets[k], curves[k]);
    return curves;
  }

  struct Tally {
    double count = 0;
    double wet = 0;
    double sum = 0;
  };

  void tally(Tally& total, Index day, Index phase) const {
    for (const Index row : rows_.at(day, phase)) {
      if (std::isnan(values_[row])) continue;
      total.count += 1;
      total.wet += values_[row] > 0 ? 1 : 0;
      total.sum += values_[row];
    }
  }

  // The eight or more values from `day` on, in the direction `step`.
  void tally_beside(Tally& total, Index day, Index step, Index phase) const {
    const double enough = total.count + 8;
    for (Index k = 0; k < rows_.days() && total.count < enough; ++k) {
      tally(total, day + k * step, phase);
    }
  }

  // A stretch of the year without a wet value is dark if the dates beside it make that too unlikely
  // to be chance. Less evidence does if the values fade towards it, and for sunshine that is
  // enough.
  void find_dark_days(Index phase, double usual, bool is_like_sunshine) {
    std::vector<Tally> days(rows_.days());
    std::vector<Index> lit;
    for (Index day = 0; day < rows_.days(); ++day) {
      tally(days[day], day, phase);
      if (days[day].wet > 0) lit.push_back(day);
    }
    std::vector<bool>& is_dark = phases_[phase].is_dark;
    if (lit.empty()) is_dark.assign(rows_.days(), true);
    for (Index k = 0; k < std::ssize(lit); ++k) {
      const Index before = lit[k];
      const Index after = k + 1 < std::ssize(lit) ? lit[k + 1] : lit[0] + rows_.days();
      double dry = 0;
      Index first = after;
      Index last = before;
      for (Index day = before + 1; day < after; ++day) {
        const double count = days[rows_.wrapped(day)].count;
        if (count == 0) continue;
        dry += count;
        first = std::min(first, last = day);
      }
      if (dry == 0) continue;
      Tally beside;
      tally_beside(beside, before, -1, phase);
      tally_beside(beside, after, 1, phase);
      // The stretch ends at a wet value on each side whatever the share is, so those don't count.
      const double share = std::clamp((beside.wet - 2) / (beside.count - 1), 0.0, 0.95);
      const bool fades = beside.sum < (is_like_sunshine ? 0.3 : 0.2) * usual * beside.wet;
      const double needed = !fades ? 150 : is_like_sunshine ? 0 : share >= 0.6 ? 11 : 20;
      if (-dry * std::log1p(-share) < needed) continue;
      // Days without a value go with the nearest that has one.
      for (Index day = (before + first) / 2 + 1; day < (last + after + 1) / 2; ++day) {
        is_dark[rows_.wrapped(day)] = true;
      }
    }
  }

  const YearRows& rows_;
  const Workers& workers_;
  double origin_;
  double unit_;
  double month_miss_ = usual_month_miss;
  Vector values_;
  std::vector<DailyMoments> phases_;
  std::vector<SharpDays> sharp_;
};

// That of the values in their own day's deviations.
double skewness_around(const std::vector<DailyMoments>& phases, const Vector& column,
                       const YearRows& rows) {
  double count = 0;
  double squares = 0;
  double cubes = 0;
  for (Index row = 0; row < column.size(); ++row) {
    const DailyMoments& own = phases[rows.phase(row)];
    const double z = (column[row] - own.mean[rows.day(row)]) / own.deviation[rows.day(row)];
    if (!std::isfinite(z)) continue;
    count += 1;
    squares += z * z;
    cubes += z * z * z;
  }
  return squares > 0 ? cubes / count / std::pow(squares / count, 1.5) : 0;
}

// Whether an affine drift would take ordinary values across a bound, which is below them if `side`
// is -1 and above them if it is 1.
bool would_pass(const std::vector<DailyMoments>& phases, double bound, double side) {
  return std::ranges::any_of(phases, [&](const DailyMoments& own) {
    return (side * (own.mean.array() - bound) + clear_of_bound * own.deviation.array() > 0).any();
  });
}

// Where values with no atom are scaled from, if an affine drift does not suit their lower end.
std::optional<double> origin_below(const std::vector<DailyMoments>& phases,
                                   const ValueTraits& traits, double skewness) {
  const bool is_skewed = skewness > skewness_of_bounded;
  const bool ends_at_zero =
      traits.lowest >= 0 || (is_skewed && traits.negative_share < stray_share);
  if (ends_at_zero && would_pass(phases, 0, -1)) return 0;
  if (!is_skewed || !would_pass(phases, traits.lowest, -1)) return std::nullopt;
  // The least value is no atom, so the origin is a little below it.
  return traits.lowest - (traits.is_whole ? 1 : 1e-6 * (traits.highest - traits.lowest));
}

// Gives nothing if the values end at a top, and `may_decline`.
std::optional<VariableYear> year_from_below(const Vector& column, const YearRows& rows,
                                            bool is_discrete, bool may_decline,
                                            const Workers& workers) {
  const ValueTraits traits(column);
  VariableCurves curves(column, rows, traits.lowest, traits.highest, workers);
  const bool is_like_sunshine =
      traits.has_floor && traits.lowest < traits.highest && curves.find_dark_days();
  const bool is_sharp = !is_like_sunshine && curves.find_sharp_changes();
  const auto made = [&](DriftForm form, std::vector<DailyMoments> phases, double origin) {
    SeasonalDrift drift = neutral_drift(form, rows.days(), rows.period());
    drift.origin = origin;
    drift.is_whole = traits.is_whole && form != DriftForm::shifted;
    drift.highest = traits.ceiling;
    if (form == DriftForm::affine && traits.lowest >= 0) drift.lowest = traits.lowest / 2;
    // What a table or a fitted family has below the origin is not scaled further down.
    if (form == DriftForm::scaled && (origin != 0 || traits.negative_share > 0)) {
      drift.lowest = origin;
    }
    return VariableYear{form,     std::move(drift),    std::move(phases), is_like_sunshine,
                        is_sharp, curves.missed_step()};
  };
  if (is_discrete || traits.keeps_values) {
    return made(DriftForm::shifted, curves.shifted(), traits.lowest);
  }
  if (traits.has_floor) return made(DriftForm::scaled, curves.scaled(), traits.lowest);
  std::vector<DailyMoments> phases = curves.affine(traits.is_whole);
  const double skewness = skewness_around(phases, column, rows);
  if (const std::optional<double> origin = origin_below(phases, traits, skewness)) {
    VariableCurves from_origin(column, rows, *origin, traits.highest, workers);
    if (is_sharp) from_origin.find_sharp_changes();
    return made(DriftForm::scaled, from_origin.scaled(), *origin);
  }
  if (may_decline && skewness < -skewness_of_bounded && would_pass(phases, traits.highest, 1)) {
    return std::nullopt;
  }
  return made(DriftForm::affine, std::move(phases), 0);
}

}  // namespace

VariableYear variable_year(const Vector& column, const YearRows& rows, bool is_discrete,
                           const Workers& workers) {
  const Vector negative = -column;
  bool is_mirrored = is_from_zero_on(negative);
  for (bool may_decline = true;; may_decline = false, is_mirrored = !is_mirrored) {
    if (std::optional<VariableYear> year = year_from_below(is_mirrored ? negative : column, rows,
                                                           is_discrete, may_decline, workers)) {
      year->is_mirrored = is_mirrored;
      return *std::move(year);
    }
  }
}

}  // namespace variates::detail
