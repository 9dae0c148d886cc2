#include <algorithm>

#include "core/checks.hpp"
#include "core/parallel.hpp"
#include "numerics/normal.hpp"
#include "series/drift.hpp"
#include "series/stated_traits.hpp"

namespace variates {
namespace detail {
namespace {

// So many quantiles stand for a stated law.
constexpr Index stand_in_size = 4000;

// The affine form keeps the values up to this score inside the bounds. Rarer ones are cut off.
constexpr double last_bounded_score = 7.5;

// A step of the mean, and a miss of a part's mean, don't count up to so many deviations.
constexpr double negligible_step = 0.1;
constexpr double negligible_part_miss = 0.02;

// A stated law at one step of the inner cycle, in one part of the year.
struct StatedPart {
  StatedPart(const Law& law, std::vector<double> scores)
      : table(values_at(law, std::move(scores))),
        moments(table),
        shifted(table),
        extent{law.at_score(-last_bounded_score), law.at_score(last_bounded_score)} {}

  static std::vector<double> values_at(const Law& law, std::vector<double> scores) {
    law.at_sorted_scores(scores);
    return scores;
  }

  [[nodiscard]] bool is_constant() const { return table.front() == table.back(); }

  [[nodiscard]] double share_above(double floor) const {
    return static_cast<double>(table.end() - std::ranges::upper_bound(table, floor)) /
           stand_in_size;
  }

  std::vector<double> table;
  SampleMoments moments;
  ShiftedMean shifted;
  CurveRange extent;
};

// The drift of one variable in one form.
class StatedDrift {
 public:
  StatedDrift(DriftForm form, const StatedTraits& traits, const std::vector<Index>& starts,
              Index period)
      : drift(neutral_drift(form, starts.back(), period)),
        steps(Vector::Zero((std::ssize(starts) - 1) * period)),
        misses(steps),
        form_(form),
        bounds_(traits.bounds),
        starts_(starts),
        period_(period) {
    drift.shift.setZero(starts.back(), period);
    if (form == DriftForm::shifted) return;
    drift.origin = form == DriftForm::scaled ? bounds_.low : 0;
    drift.lowest = bounds_.low;
    drift.highest = bounds_.high;
    drift.is_whole = traits.is_whole;
  }

  void fit_phase(Index phase, const std::vector<StatedPart>& parts) {
    const PartCurve means = curve_of(parts, bounds_, [&](Index k) { return mean_of(parts[k]); });
    is_held_back = is_held_back || means.is_held_back;
    if (form_ == DriftForm::scaled) scale_to(means.days, phase, parts);
    if (form_ == DriftForm::affine) move_to(means.days, phase, parts);
    for (Index k = 0, count = std::ssize(parts); k < count; ++k) {
      const double deviation = parts[k].moments.deviation;
      const double widest = std::max(deviation, parts[(k + count - 1) % count].moments.deviation);
      if (is_long(k) && std::abs(means.steps[k]) > negligible_step * widest) {
        steps[k * period_ + phase] = means.steps[k];
      }
      if (!moves(parts, k)) continue;
      const double miss = shift_to(means.days, phase, k, parts[k]);
      if (std::abs(miss) > negligible_part_miss * deviation) misses[k * period_ + phase] = miss;
    }
  }

  SeasonalDrift drift;
  Vector steps;
  Vector misses;
  bool is_held_back = false;
  bool is_cut = false;  // whether the scaled form piles values up at the upper bound

 private:
  [[nodiscard]] bool is_long(Index k) const { return starts_[k + 1] - starts_[k] > 1; }

  [[nodiscard]] bool moves(const std::vector<StatedPart>& parts, Index k) const {
    return is_long(k) && !parts[k].is_constant();
  }

  [[nodiscard]] PartCurve curve_of(const std::vector<StatedPart>& parts, CurveRange bounds,
                                   FunctionRef<CurvePart(Index)> part) const {
    std::vector<CurvePart> all(parts.size());
    for (Index k = 0; CurvePart& own : all) own = part(k++);
    return curve_through(all, starts_, bounds);
  }

  [[nodiscard]] CurvePart mean_of(const StatedPart& part) const {
    const double mean = part.moments.mean;
    if (part.is_constant()) return {mean, {mean, mean}};
    if (form_ != DriftForm::shifted) return {mean};
    return {mean, {part.shifted.at(-most_score_shift), part.shifted.at(most_score_shift)}};
  }

  // The shift follows the share of values above the floor, and the scale then the mean.
  void scale_to(const Vector& means, Index phase, const std::vector<StatedPart>& parts) {
    const double floor = drift.origin;
    const PartCurve wet = curve_of(parts, {0, 1}, [&](Index k) -> CurvePart {
      const double share = parts[k].share_above(floor);
      if (share == 0 || share == 1) return {share};
      const double score = normal_quantile(share);
      return {share, {normal_cdf(score - most_score_shift), normal_cdf(score + most_rise(share))}};
    });
    for (Index k = 0; k < std::ssize(parts); ++k) {
      if (!moves(parts, k)) continue;
      const double share = parts[k].share_above(floor);
      for (Index day = starts_[k]; day < starts_[k + 1]; ++day) {
        const double shift =
            share < 1 ? normal_quantile(wet.days[day]) - normal_quantile(share) : 0;
        const double tabled = shift == 0 ? parts[k].moments.mean : parts[k].shifted.at(shift);
        drift.shift(day, phase) = shift;
        drift.scale(day, phase) = tabled > floor ? (means[day] - floor) / (tabled - floor) : 1;
        is_cut = is_cut ||
                 drift.scale(day, phase) * (parts[k].extent.high - floor) > bounds_.high - floor;
      }
    }
  }

  // The deviation that a part's days are to have. The drift of the mean is a share of the part's
  // variance, which they must not have again; but a count's variance belongs to its day.
  [[nodiscard]] double daily_deviation(const Vector& means, Index k, const StatedPart& part) const {
    const double whole = part.moments.deviation;
    if (drift.is_whole || whole == 0) return whole;
    const std::span own(&means[starts_[k]], starts_[k + 1] - starts_[k]);
    const double share = SampleMoments(own).deviation / whole;
    return whole * std::sqrt(std::max(1 - share * share, 0.25));
  }

  // A day's law is narrowed where it would pass a bound.
  void move_to(const Vector& means, Index phase, const std::vector<StatedPart>& parts) {
    const Index count = std::ssize(parts);
    const auto deviation = [&](Index k) {
      return daily_deviation(means, k % count, parts[k % count]);
    };
    const PartCurve deviations = curve_of(parts, {.low = 0}, [&](Index k) -> CurvePart {
      return {parts[k].is_constant() ? std::max(deviation(k + count - 1), deviation(k + 1))
                                     : deviation(k)};
    });
    for (Index k = 0; k < count; ++k) {
      if (!moves(parts, k)) continue;
      const double mean = parts[k].moments.mean;
      for (Index day = starts_[k]; day < starts_[k + 1]; ++day) {
        const double room = std::min((means[day] - bounds_.low) / (mean - parts[k].extent.low),
                                     (bounds_.high - means[day]) / (parts[k].extent.high - mean));
        const double scale =
            std::min(deviations.days[day] / parts[k].moments.deviation, (1 - 1e-9) * room);
        drift.scale(day, phase) = scale;
        drift.loc(day, phase) = means[day] - scale * mean;
      }
    }
  }

  // The shift does all of the shifted form's work, and makes up for what rounding or the upper
  // bound takes from another form. Gives the miss of the part's mean.
  double shift_to(const Vector& means, Index phase, Index k, const StatedPart& part) {
    if (form_ != DriftForm::shifted && !drift.is_whole && !is_cut) return 0;
    double miss = 0;
    double shift = 0;
    for (Index day = starts_[k]; day < starts_[k + 1]; ++day) {
      ShiftedMean mean = part.shifted;
      if (form_ != DriftForm::shifted) {
        const std::vector days(mean.values().size(), static_cast<int>(day));
        PhaseDrift(drift, phase).to_values(mean.values(), days.data());
        shift = drift.shift(day, phase);
      }
      if (std::abs(mean.at(shift) - means[day]) > 1e-9 * part.moments.deviation) {
        shift = mean.shift_for(means[day], shift);
      }
      drift.shift(day, phase) = shift;
      miss += mean.at(shift) - part.moments.mean;
    }
    return miss / static_cast<double>(starts_[k + 1] - starts_[k]);
  }

  DriftForm form_;
  CurveRange bounds_;
  const std::vector<Index>& starts_;
  Index period_;
};

// `laws` are those of one variable's seasons.
StatedDrift drift_of_laws(const std::vector<const Law*>& laws, const std::vector<Index>& starts,
                          const std::vector<double>& scores, const Workers& workers) {
  const StatedTraits traits(laws);
  const Index count = std::ssize(starts) - 1;
  const Index period = std::ssize(laws) / count;
  const auto in_form = [&](DriftForm form) {
    StatedDrift found(form, traits, starts, period);
    for (Index phase = 0; phase < period; ++phase) {
      workers.poll();
      std::vector<StatedPart> parts;
      parts.reserve(count);
      for (Index k = 0; k < count; ++k) parts.emplace_back(*laws[k * period + phase], scores);
      if (std::ranges::count(parts, parts[0].table, &StatedPart::table) == count) continue;
      found.fit_phase(phase, parts);
    }
    drop_idle_shift(found.drift);
    return found;
  };
  if (!traits.moving_form) return in_form(DriftForm::shifted);
  if (traits.prefers_shift) {
    StatedDrift shifted = in_form(DriftForm::shifted);
    if (!shifted.is_held_back) return shifted;
  }
  StatedDrift moved = in_form(*traits.moving_form);
  if (moved.is_cut && !traits.has_dry_atom) return in_form(DriftForm::affine);
  return moved;
}

}  // namespace
}  // namespace detail

StatedYear drift_through(const std::vector<Marginal>& marginals, Index parts, Index period,
                         Index year_days, const Execution& execution) {
  using namespace detail;
  check_between("period", static_cast<double>(period), 1, 1e5);
  const std::vector<Index> starts = starts_of_parts(parts, year_days);
  const Index seasons = parts * period;
  const Index d = std::ssize(marginals) / seasons;
  if (d == 0 || d * seasons != std::ssize(marginals)) {
    refuse("There are ", marginals.size(), " marginals for ", seasons,
           " seasons. Give one for each variable in each season.");
  }
  std::vector<double> scores(stand_in_size);
  for (double k = 0.5; double& z : scores) z = normal_quantile(k++ / stand_in_size);
  StatedYear year{std::vector<SeasonalDrift>(d), Matrix(seasons, d), Matrix(seasons, d)};
  const Workers workers(execution);
  workers.run(d, [&](Index i, int worker) {
    std::vector<const Law*> laws(seasons);
    for (Index s = 0; const Law*& law : laws) law = &marginals[s++ * d + i].law();
    StatedDrift found = drift_of_laws(laws, starts, scores, workers.inside(worker));
    year.drift[i] = std::move(found.drift);
    year.steps.col(i) = found.steps;
    year.misses.col(i) = found.misses;
  });
  return year;
}

}  // namespace variates
