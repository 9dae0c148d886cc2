// Each part is a parabola between values at its two ends, as in Colella and Woodward's piecewise
// parabolic method, but in the logarithm of the distance from a bound. An end depends only on the
// means near it, so a sharp season does not ring through the year. The parabola's bulge then gives
// the part its mean, which it can for any ratio between neighbours.
#include "series/part_curve.hpp"

#include <algorithm>

namespace variates::detail {
namespace {

// A part that must end at a bound ends at this share of its mean's distance from it.
constexpr double faded_share = 0.01;

// The most that the curvature may move an end, in logarithms.
constexpr double most_log_bend = 0.5;

// The most that a bulge may take a day beyond its part's mean, in logarithms. Further out, the day
// would be rounded to a bound.
constexpr double most_log_bulge = 9;

// The logarithm of the value at which an exponential curve passes from a part with the mean `a` to
// one with the mean `b`.
double log_between(double a, double b) {
  const double rise = std::abs(std::log(a) - std::log(b));
  return std::log(std::min(a, b)) + (rise > 0 ? std::log(-rise / std::expm1(-rise)) : 0);
}

// Takes the values between two bounds to the whole line, and back.
class BoundedScale {
 public:
  explicit BoundedScale(CurveRange bounds)
      : low_(bounds.low),
        high_(bounds.high),
        has_low_(low_ > -HUGE_VAL),
        has_high_(high_ < HUGE_VAL) {}

  [[nodiscard]] bool is_linear() const { return !has_low_ && !has_high_; }

  [[nodiscard]] double level(double x) const {
    if (is_linear()) return x;
    return (has_low_ ? std::log(x - low_) : 0) - (has_high_ ? std::log(high_ - x) : 0);
  }

  [[nodiscard]] double value(double level) const {
    if (is_linear()) return level;
    if (!has_high_) return low_ + std::exp(level);
    if (!has_low_) return high_ - std::exp(-level);
    const double distance = (high_ - low_) / (1 + std::exp(std::abs(level)));
    return level < 0 ? low_ + distance : high_ - distance;
  }

  /// The value between parts with the means `a` and `b`, which lie between `before` and `after`.
  [[nodiscard]] double between(double before, double a, double b, double after) const {
    if (std::min(a, b) <= low_) return low_;
    if (std::max(a, b) >= high_) return high_;
    const double first = level(before) - 2 * level(a) + level(b);
    const double second = level(a) - 2 * level(b) + level(after);
    const double most = 1.5 * std::min(std::abs(first), std::abs(second));
    const bool is_bent = std::isfinite(first + second) && (first > 0) == (second > 0);
    const double bend = is_bent ? std::clamp((first + second) / 2, -most, most) / 6 : 0;
    if (is_linear()) return (a + b) / 2 - bend;
    return value((has_low_ ? log_between(a - low_, b - low_) : 0) -
                 (has_high_ ? log_between(high_ - a, high_ - b) : 0) -
                 std::clamp(bend, -most_log_bend, most_log_bend));
  }

  /// Finite, although `end` may be at a bound.
  [[nodiscard]] double level_of_end(double end, double mean) const {
    if (end > low_ && end < high_) return level(end);
    return level(mean) + (end <= low_ ? 1 : -1) * std::log(faded_share);
  }

 private:
  double low_;
  double high_;
  bool has_low_;
  bool has_high_;
};

// Fills in a part's days between the values `ends`. Tells whether its reach held one back.
bool fill_part(Eigen::Ref<Vector> days, const CurvePart& part, std::pair<double, double> ends,
               const BoundedScale& scale) {
  const double middle = scale.level(part.mean);
  days.setConstant(part.mean);
  if (part.reach.low >= part.reach.high || !std::isfinite(middle) || days.size() == 1) return false;
  const double from = scale.level_of_end(ends.first, part.mean);
  const double to = scale.level_of_end(ends.second, part.mean);
  const auto count = static_cast<double>(days.size());
  const double room = scale.is_linear() ? HUGE_VAL : most_log_bulge;
  const auto [least, most] = std::minmax({from, to, middle - room, middle + room});
  const auto excess_with = [&](double bulge) {
    for (double k = 0.5; double& day : days) {
      const double t = k++ / count;
      const double level = std::clamp(std::lerp(from, to, t) + bulge * t * (1 - t), least, most);
      day = std::clamp(scale.value(level), part.reach.low, part.reach.high);
    }
    return (days.array() - part.mean).sum();
  };
  // With this bulge, even the first and the last day are beyond the mean.
  double above = 4 * count * std::max(std::abs(from - middle), std::abs(to - middle));
  if (above == 0) return false;
  double below = -above;
  for (int round = 0; round < 48; ++round) {
    const double bulge = (below + above) / 2;
    (excess_with(bulge) > 0 ? above : below) = bulge;
  }
  return days.minCoeff() == part.reach.low || days.maxCoeff() == part.reach.high;
}

// The change into a day, if it is over twice those into the days on either side; or else 0.
double sudden_change(const Vector& days, Index day) {
  const auto change = [&](Index to) {
    return days[(to + days.size()) % days.size()] - days[(to - 1 + days.size()) % days.size()];
  };
  const double beside = std::max(std::abs(change(day - 1)), std::abs(change(day + 1)));
  return std::abs(change(day)) > 2 * beside ? change(day) : 0;
}

}  // namespace

PartCurve curve_through(const std::vector<CurvePart>& parts, const std::vector<Index>& starts,
                        CurveRange bounds) {
  const Index count = std::ssize(parts);
  const BoundedScale scale(bounds);
  const auto part = [&](Index k) -> const CurvePart& { return parts[(k + 2 * count) % count]; };
  const auto reached = [&](Index k, double x) {
    return std::clamp(x, part(k).reach.low, part(k).reach.high);
  };
  PartCurve curve{Vector(starts.back()), Vector(count)};
  std::vector<std::pair<double, double>> ends(count);
  for (Index k = 0; k < count; ++k) {
    const double wanted =
        scale.between(part(k - 2).mean, part(k - 1).mean, part(k).mean, part(k + 1).mean);
    const double before = reached(k - 1, reached(k, wanted));
    ends[(k + count - 1) % count].second = before;
    ends[k].first = reached(k, before);
    curve.steps[k] = ends[k].first - before;
    curve.is_held_back = curve.is_held_back || before != wanted || curve.steps[k] != 0;
  }
  for (Index k = 0; k < count; ++k) {
    const auto days = curve.days.segment(starts[k], starts[k + 1] - starts[k]);
    if (fill_part(days, parts[k], ends[k], scale)) curve.is_held_back = true;
  }
  for (Index k = 0; k < count; ++k) {
    const bool is_resolved = starts[k + 1] - starts[k] >= 8;
    if (curve.steps[k] == 0 && is_resolved) curve.steps[k] = sudden_change(curve.days, starts[k]);
  }
  return curve;
}

}  // namespace variates::detail
