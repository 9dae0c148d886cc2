#include "sde/timetable.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "core/simd.hpp"

namespace variates::detail {

// The allowance keeps a length that is a multiple of dt, but for rounding, from an extra step.
double steps_over(double length, double dt) {
  return std::max(std::ceil(length / dt * (1 - 1e-12) - 1e-9), 1.0);
}

Timetable::Timetable(const std::vector<double>& times, std::vector<double> dts,
                     const StepChoice& choice)
    : times_(times),
      breaks_(choice.breaks),
      dts_(std::move(dts)),
      ramp_(choice.ramp),
      strain_(choice.strain),
      first_columns_(std::ranges::upper_bound(times, times[0]) - times.begin()) {
  for (const double dt : dts_) largest_dt_ = std::max(largest_dt_, std::isinf(dt) ? 0 : dt);
  step_limit_ = largest_dt_ > 0 ? largest_dt_ : std::numeric_limits<double>::infinity();
  for (Segment segment = origin(); advance(segment);) {
    steps_ += segment.steps;
    longest_ = std::max(longest_, segment.length());
  }
  if (largest_dt_ == 0) largest_dt_ = longest_;
  undivided_ = std::min(largest_dt_, longest_ * (1 - 1e-9));
  has_divided_steps_ = std::ranges::min(dts_) < undivided_;
}

bool Timetable::advance(Segment& segment) const {
  auto& [start, stop, steps, columns, breaks, strain] = segment;
  if (columns == std::ssize(times_)) return false;
  start = stop;
  stop = times_[columns];
  while (breaks < breaks_.size() && breaks_[breaks] <= start) ++breaks;
  if (breaks < breaks_.size()) stop = std::min(stop, breaks_[breaks]);
  while (columns < std::ssize(times_) && times_[columns] == stop) ++columns;
  double count = stop - start <= step_limit_ ? 1 : steps_over(stop - start, step_limit_);
  strain = strain_;
  if (ramp_ > 0) {
    const double ramped = steps_over((stop - start) / (stop - times_[0]), 1 / ramp_);
    strain *= std::min(count / ramped, 1.0);
    count = std::max(count, ramped);
  }
  steps = parts_ * static_cast<Index>(count);
  return true;
}

Timetable Timetable::halved() const {
  Timetable finer = *this;
  finer.parts_ *= 2;
  finer.steps_ *= 2;
  finer.longest_ /= 2;
  finer.strain_ /= 2;
  for (Index& step : finer.shown_) step *= 2;
  return finer;
}

Timetable Timetable::showing(std::vector<Index> steps) const {
  Timetable other = *this;
  other.shown_ = std::move(steps);
  return other;
}

std::vector<Timetable::Mark> Timetable::marks(std::span<const Index> columns,
                                              std::span<const Index> steps) const {
  std::vector<Mark> found;
  Index taken = 0;
  double longest = 0;
  auto column = columns.begin();
  auto step = steps.begin();
  for (Segment segment = origin(); advance(segment); taken += segment.steps) {
    longest = std::max(longest, segment.length());
    for (; step != steps.end() && *step < taken + segment.steps; ++step) {
      const double t = segment.start + static_cast<double>(*step - taken) * segment.length();
      if (found.empty() || *step > found.back().step) found.push_back({*step, t, longest, false});
    }
    if (column == columns.end() || *column >= segment.columns) continue;
    found.push_back({taken + segment.steps, segment.stop, longest, true});
    while (column != columns.end() && *column < segment.columns) ++column;
  }
  return found;
}

Index StepCursor::next(double* const* rows, Index* columns) {
  const auto [starts, ends, lengths, roots] = std::array{rows[0], rows[1], rows[2], rows[3]};
  Timetable::Segment segment = segment_;
  Index count = 0;
  while (count < batch) {
    if (taken_ == segment.steps) {
      if (!timetable_.advance(segment)) break;
      taken_ = 0;
    }
    const double h = segment.length();
    const Index some = std::min(batch - count, segment.steps - taken_);
    const auto first = static_cast<double>(taken_);
    for (int i = 0; i < some; ++i) {
      starts[count + i] = std::min(segment.start + (first + i) * h, segment.stop);
      ends[count + i] = std::min(segment.start + (first + (i + 1)) * h, segment.stop);
      lengths[count + i] = h;
      columns[count + i] = 0;
    }
    if (adapts_) std::fill_n(&strains_[count], some, segment.strain);
    count += some;
    taken_ += some;
    if (taken_ < segment.steps) break;
    ends[count - 1] = segment.stop;
    if (timetable_.times_[segment.columns - 1] == segment.stop) {
      columns[count - 1] = segment.columns;
    }
  }
  for (Index i = 0; i < count; i += simd::width) {
    simd::store(roots + i, simd::sqrt(simd::load(lengths + i)));
  }
  segment_ = segment;
  if (!timetable_.shown_.empty()) mark_shown(count, columns);
  return count;
}

void StepCursor::mark_shown(Index count, Index* columns) {
  const std::vector<Index>& steps = timetable_.shown_;
  std::fill_n(columns, count, 0);
  for (; shown_ < std::ssize(steps) && steps[shown_] <= listed_ + count; ++shown_) {
    columns[steps[shown_] - listed_ - 1] = shown_ + 2;
  }
  listed_ += count;
}

}  // namespace variates::detail
