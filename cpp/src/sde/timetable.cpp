#include "sde/timetable.hpp"

#include <algorithm>
#include <cmath>

namespace variates::detail {

// The allowance keeps a length that is a multiple of dt, but for rounding, from an extra step.
double steps_over(double length, double dt) {
  return std::max(std::ceil(length / dt * (1 - 1e-12) - 1e-9), 1.0);
}

Timetable::Timetable(const std::vector<double>& times, std::vector<double> dts,
                     const StepChoice& choice)
    : dts_(std::move(dts)) {
  for (const double dt : dts_) largest_dt_ = std::max(largest_dt_, std::isinf(dt) ? 0 : dt);
  segments_.reserve(times.size() + choice.breaks.size());
  prefer_huge_pages(segments_.data(), segments_.capacity() * sizeof(Segment));
  double now = times[0];
  const auto step_to = [&](double stop) {
    if (stop <= now) return;
    double steps = largest_dt_ > 0 ? steps_over(stop - now, largest_dt_) : 1;
    if (choice.ramp > 0) {
      steps = std::max(steps, steps_over((stop - now) / (stop - times[0]), 1 / choice.ramp));
    }
    segments_.push_back({now, stop, static_cast<Index>(steps), 0});
    steps_ += segments_.back().steps;
    longest_ = std::max(longest_, (stop - now) / steps);
    now = stop;
  };
  auto next_break = choice.breaks.begin();
  for (Index columns = 0; const double t : times) {
    for (; next_break != choice.breaks.end() && *next_break < t; ++next_break) step_to(*next_break);
    step_to(t);
    (segments_.empty() ? first_columns_ : segments_.back().columns) = ++columns;
  }
  if (largest_dt_ == 0) largest_dt_ = longest_;
  undivided_ = std::min(largest_dt_, longest_ * (1 - 1e-9));
  has_divided_steps_ = std::ranges::min(dts_) < undivided_;
}

Timetable Timetable::halved() const {
  Timetable finer = *this;
  for (Segment& segment : finer.segments_) segment.steps *= 2;
  finer.steps_ *= 2;
  finer.longest_ /= 2;
  return finer;
}

double Timetable::step_before(Index column) const {
  const auto segment =
      std::ranges::find_if(segments_, [&](const Segment& each) { return each.columns > column; });
  return (segment->stop - segment->start) / static_cast<double>(segment->steps);
}

Index StepCursor::next(double* const* rows, Index* columns) {
  Index count = 0;
  while (count < batch && segment_ < segments_.size()) {
    const auto [start, stop, steps, reached] = segments_[segment_];
    const double h = (stop - start) / static_cast<double>(steps);
    const double root = std::sqrt(h);
    const Index some = std::min(batch - count, steps - taken_);
    for (Index i = count, k = taken_; i < count + some; ++i, ++k) {
      rows[0][i] = std::min(start + static_cast<double>(k) * h, stop);
      rows[1][i] = std::min(start + static_cast<double>(k + 1) * h, stop);
      rows[2][i] = h;
      rows[3][i] = root;
      columns[i] = 0;
    }
    count += some;
    taken_ += some;
    if (taken_ < steps) break;
    rows[1][count - 1] = stop;
    columns[count - 1] = reached;
    ++segment_;
    taken_ = 0;
  }
  return count;
}

}  // namespace variates::detail
