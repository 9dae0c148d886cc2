#include "series/drift_match.hpp"

#include <algorithm>

#include "numerics/normal.hpp"

namespace variates::detail {
namespace {

void match_affine(SeasonalDrift& drift, const DailyMoments& moments, Index phase, Index first,
                  Index end, std::span<const double> ascending) {
  const SampleMoments table(ascending);
  for (Index day = first; day < end; ++day) {
    const double scale = table.deviation > 0 ? moments.deviation[day] / table.deviation : 1;
    drift.scale(day, phase) = scale;
    drift.loc(day, phase) = moments.mean[day] - drift.origin - scale * (table.mean - drift.origin);
  }
}

void match_scaled(SeasonalDrift& drift, const DailyMoments& moments, Index phase, Index first,
                  Index end, std::span<const double> ascending) {
  const auto dry = std::ranges::upper_bound(ascending, drift.origin) - ascending.begin();
  const double wet = 1 - static_cast<double>(dry) / static_cast<double>(ascending.size());
  if (wet == 0) return;
  if (dry == 0) {
    const double mean = SampleMoments(ascending).mean - drift.origin;
    for (Index day = first; day < end; ++day) {
      drift.scale(day, phase) = std::max(moments.mean[day] - drift.origin, 0.0) / mean;
    }
    return;
  }
  const ShiftedMean mean(ascending);
  const double threshold = normal_quantile(wet);
  for (Index day = first; day < end; ++day) {
    const double wanted = std::clamp(moments.wet[day], 1e-12, 1 - 1e-12);
    const double shift =
        std::clamp(normal_quantile(wanted) - threshold, -most_score_shift, most_rise(wet));
    // Where the shift falls short, the wet values make up for it only so far.
    const double reached = normal_cdf(threshold + shift);
    const double total = std::max(moments.mean[day] - drift.origin, 0.0) *
                         std::clamp(wanted, reached / 2, 2 * reached) / wanted;
    const double tabled = mean.at(shift) - drift.origin;
    drift.shift(day, phase) = shift;
    drift.scale(day, phase) = tabled > 0 ? total / tabled : 1;
  }
}

}  // namespace

ShiftedMean::ShiftedMean(std::span<const double> ascending) {
  const Index n = std::ssize(ascending);
  double from = -HUGE_VAL;  // the score at which the open bin starts
  double to = -HUGE_VAL;
  double sum = 0;
  Index count = 0;
  for (Index first = 0, end = 0; first < n; first = end) {
    while (end < n && ascending[end] == ascending[first]) ++end;
    const double next =
        end == n ? HUGE_VAL : normal_quantile(static_cast<double>(end) / static_cast<double>(n));
    if (count > 0 && next - from > 0.1) {
      values_.push_back(std::exchange(sum, 0) / static_cast<double>(std::exchange(count, 0)));
      thresholds_.push_back(from = to);
    }
    sum += ascending[first] * static_cast<double>(end - first);
    count += end - first;
    to = next;
  }
  values_.push_back(sum / static_cast<double>(count));
}

double ShiftedMean::at(double shift) const { return values_[0] + jumps(shift, normal_cdf); }

double ShiftedMean::shift_for(double mean, double shift) const {
  for (int round = 0; round < 30; ++round) {
    const double step = std::clamp((mean - at(shift)) / jumps(shift, normal_pdf), -0.4, 0.4);
    if (std::isnan(step)) break;
    const double next = std::clamp(shift + step, -most_score_shift, most_score_shift);
    if (std::abs(next - std::exchange(shift, next)) < 1e-3) break;
  }
  return shift;
}

double ShiftedMean::jumps(double shift, double (*weight)(double)) const {
  double sum = 0;
  for (std::size_t k = 0; k < thresholds_.size(); ++k) {
    sum += (values_[k + 1] - values_[k]) * weight(shift - thresholds_[k]);
  }
  return sum;
}

SampleMoments::SampleMoments(std::span<const double> values) : mean(0), deviation(0) {
  const auto [lowest, highest] = std::ranges::minmax(values);
  const double unit = highest > lowest ? highest - lowest : 1;
  const auto count = static_cast<double>(values.size());
  for (const double x : values) mean += (x - lowest) / count;
  mean += lowest;
  for (const double x : values) deviation += (x - mean) / unit * ((x - mean) / unit);
  deviation = unit * std::sqrt(deviation / count);
}

std::vector<Index> starts_of_parts(Index parts, Index year_days) {
  (void)part_of_year(0, parts, year_days);  // Checks both.
  std::vector<Index> starts(parts + 1, year_days);
  for (Index day = year_days - 1; day >= 0; --day) {
    starts[part_of_year(day, parts, year_days)] = day;
  }
  return starts;
}

Vector spline_over(const std::vector<Index>& starts, const Vector& knots) {
  const Index parts = knots.size();
  Vector curve(starts.back());
  for (Index k = 0; k < parts; ++k) {
    const Index length = starts[k + 1] - starts[k];
    for (Index day = 0; day < length; ++day) {
      const double t = (static_cast<double>(day) + 0.5) / static_cast<double>(length);
      curve[starts[k] + day] = (1 - t) * (1 - t) / 2 * knots[(k + parts - 1) % parts] +
                               (0.5 + t * (1 - t)) * knots[k] + t * t / 2 * knots[(k + 1) % parts];
    }
  }
  return curve;
}

SeasonalDrift neutral_drift(DriftForm form, Index year_days, Index period) {
  SeasonalDrift drift{.scale = Matrix::Ones(year_days, period)};
  (form == DriftForm::affine ? drift.loc : drift.shift).setZero(year_days, period);
  return drift;
}

void match_drift(SeasonalDrift& drift, DriftForm form, const DailyMoments& moments, Index phase,
                 Index first, Index end, std::span<const double> ascending) {
  if (form == DriftForm::affine) {
    match_affine(drift, moments, phase, first, end, ascending);
  } else if (form == DriftForm::scaled) {
    match_scaled(drift, moments, phase, first, end, ascending);
  } else if (ascending.front() < ascending.back()) {
    const ShiftedMean mean(ascending);
    double shift = 0;
    for (Index day = first; day < end; ++day) {
      drift.shift(day, phase) = shift = mean.shift_for(moments.mean[day], shift);
    }
  }
  for (Index day = first; day < end && !moments.is_dark.empty(); ++day) {
    if (moments.is_dark[day]) drift.scale(day, phase) = 0;
  }
}

void drop_idle_shift(SeasonalDrift& drift) {
  if (drift.shift.isZero(0)) drift.shift.resize(0, 0);
}

}  // namespace variates::detail
