#include "series/totals/total_line.hpp"

#include <algorithm>
#include <limits>

#include "core/simd.hpp"
#include "marginals/score_range.hpp"

namespace variates::detail {

void TotalLine::aim(Index k, Index i, const double* direction) {
  period_ = k;
  variable_ = i;
  total_ = &periods_.total(k, i);
  slope_ = 0;
  const std::vector<Index>& counted = periods_[k].counted;
  for (Vector* each : {&base_, &direction_, &values_}) each->resize(std::ssize(counted));
  for (Index j = 0; j < direction_.size(); ++j) {
    direction_[j] = direction == nullptr ? 1 : direction[counted[j]];
  }
}

void TotalLine::set_base(const double* scores, Index stride) {
  const std::vector<Index>& counted = periods_[period_].counted;
  for (Index j = 0; j < base_.size(); ++j) base_[j] = scores[counted[j] * stride];
  points_.clear();
  has_plateau_ = false;
}

const Vector& TotalLine::values_at(double shift) {
  values_ = (base_ + shift * direction_).cwiseMax(-last_score).cwiseMin(last_score);
  periods_.to_values(std::span(values_.data(), values_.size()), period_, variable_);
  return values_;
}

double TotalLine::excess_at(double shift) {
  const Point point{shift, values_at(shift).sum() - total_->value};
  auto place = points_.begin();
  while (place != points_.end() && place->shift < shift) ++place;
  has_plateau_ = has_plateau_ || (place != points_.end() && place->excess == point.excess) ||
                 (place != points_.begin() && (place - 1)->excess == point.excess);
  points_.insert(place, point);
  return point.excess;
}

// Sums of skewed values rise about exponentially from their least, so their logarithm is nearly a
// straight line. Near the total, this equals the excess.
double TotalLine::straightened(double excess) const {
  if (total_->is_lowest()) return excess;
  const double room = 1.1 * (total_->value - total_->lowest);
  const double share = std::max(excess / room, -0.99);
  return room * (std::abs(share) < 0.03 ? share * (1 - share / 2) : std::log1p(share));
}

// The next shift to try beyond all the points, which are on one side of the level.
double TotalLine::extrapolated(double level, bool is_upward) const {
  const Point& end = is_upward ? points_.back() : points_.front();
  const double span = points_.back().shift - points_.front().shift;
  double slope = slope_;
  if (points_.size() > 1) {
    const Point& inner = is_upward ? points_[points_.size() - 2] : points_[1];
    slope = (straightened(end.excess) - straightened(inner.excess)) / (end.shift - inner.shift);
  }
  const bool is_blind = !(slope > 0) || total_->is_lowest() || total_->is_highest();
  double step = std::max(span, 0.25);
  if (!is_blind) {
    // A search that has not got past the level after some secants takes ever longer steps.
    const double least = points_.size() > 4 ? span / 4 : has_plateau_ ? 0.1 : 1e-3;
    step = std::clamp(1.05 * std::abs(straightened(level) - straightened(end.excess)) / slope,
                      least, std::max(3 * span, 2.0));
  }
  return end.shift + (is_upward ? step : -step);
}

TotalLine::Crossing TotalLine::crossing(double level, double slack, double resolution) {
  constexpr double endless = std::numeric_limits<double>::infinity();
  if (total_->value + level < total_->lowest) return {-endless, -endless, -endless};
  if (total_->value + level >= total_->highest && level > 0) return {endless, endless, endless};
  const double goal = straightened(level);
  for (int tries = 0;;) {
    // A sum at the level itself counts as being on the total's side of it.
    const auto above = std::ranges::find_if(points_, [&](const Point& point) {
      return level > 0 ? point.excess > level : point.excess >= level;
    });
    if (above == points_.begin() || above == points_.end()) {
      const bool is_upward = above == points_.end();
      const Point end = is_upward ? points_.back() : points_.front();
      const double next = extrapolated(level, is_upward);
      if (!(std::abs(next) < 1e15)) return {end.shift, end.shift, end.shift};
      excess_at(next);
      continue;
    }
    const Point low = *(above - 1);
    const Point high = *above;
    const double from = straightened(low.excess);
    const double rise = straightened(high.excess) - from;
    const double share = rise > 0 ? std::clamp((goal - from) / rise, 0.0, 1.0) : 0.5;
    const double width = high.shift - low.shift;
    const bool is_near = std::min(level - low.excess, high.excess - level) < slack;
    if (is_near || width <= std::max(resolution, 1e-14 * std::abs(low.shift))) {
      const bool is_jump =
          !is_near && std::min(std::abs(low.excess), std::abs(high.excess)) <= total_->tolerance;
      return {low.shift, high.shift, low.shift + (is_jump ? 0.5 : share) * width};
    }
    ++tries;
    const bool halves = has_plateau_ || total_->is_lowest() || total_->is_highest() ||
                        (tries > 3 && tries % 2 == 0);
    const double margin = std::min(0.5, std::max(0.45 * resolution / width, 0.002));
    const double place = halves ? 0.5 : std::clamp(share, slack > 0 ? 0.002 : margin, 1 - margin);
    excess_at(low.shift + place * width);
  }
}

std::pair<double, double> TotalLine::band(double width) {
  constexpr double finest = 0.01;
  const double slack = total_->is_whole && width < 2 ? 0 : 0.45 * width;
  for (double resolution = slack > 0 && !has_plateau_ ? 0.03 : 0.12;;) {
    const double from = crossing(-width, slack, resolution).shift;
    const double to = crossing(width, slack, resolution).shift;
    if (resolution <= std::max(0.35 * (to - from), finest)) {
      return {from, std::max(to, from + 1e-6 * std::max(1.0, std::abs(from)))};
    }
    resolution = std::max(0.25 * std::max(to - from, resolution), finest);
  }
}

}  // namespace variates::detail
