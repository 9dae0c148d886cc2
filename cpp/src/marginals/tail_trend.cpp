#include "marginals/tail_trend.hpp"

#include <algorithm>
#include <numbers>

#include "numerics/roots.hpp"

namespace variates::detail {
namespace {

// Exponents that drift by less are all as good as exact.
constexpr double no_drift = 1e-10;

// The integral of exp(exponent s) from 0 to `span`.
double exponential_rise(double exponent, double span) {
  return exponent == 0 ? span : std::expm1(exponent * span) / exponent;
}

bool are_rising(std::span<const TailPoint> points) {
  const auto fails = [](TailPoint a, TailPoint b) {
    return !(a.distance > 0 && a.distance < b.distance && std::isfinite(b.distance));
  };
  return std::ranges::adjacent_find(points, fails) == points.end();
}

}  // namespace

std::vector<double> TailTrend::depths_up_to(double last) {
  std::vector<double> depths;
  for (int depth = 6; depth < last - 1; depth += depth < 66 ? 4 : 8) depths.push_back(depth);
  depths.push_back(last);
  return depths;
}

TailTrend::TailTrend(std::span<const TailPoint, 4> points, bool is_power, double limit)
    : is_power_(is_power),
      limit_(limit),
      seam_(points[1]),
      exponent_(exponent_through(points.last<3>())),
      drift_(std::abs(exponent_ - exponent_through(points.first<3>()))),
      step_(place(points[2].depth) - place(points[1].depth)),
      slope_((points[2].distance - points[1].distance) / exponential_rise(exponent_, step_)) {}

std::optional<TailTrend> TailTrend::through(std::span<const TailPoint> points, double required,
                                            double limit) {
  std::optional<TailTrend> best;
  double least = HUGE_VAL;
  double least_of_any = HUGE_VAL;
  for (std::size_t first = 0; first + 4 <= points.size(); ++first) {
    const auto four = points.subspan(first).first<4>();
    const auto later = points.subspan(first + 4);
    if (!are_rising(four) || (std::isfinite(limit) && !later.empty())) continue;
    const TailTrend power(four, true, limit);
    const TailTrend lognormal(four, false, limit);
    const auto misfit = [](const TailTrend& trend) { return trend.drift_ * trend.step_; };
    const TailTrend& trend = misfit(lognormal) < misfit(power) ? lognormal : power;
    least_of_any = std::min(least_of_any, misfit(trend));
    if (!(misfit(trend) <= std::max(2 * least, no_drift)) || !trend.explains(later)) continue;
    least = std::min(least, misfit(trend));
    best = trend;
    best->is_bending_ = std::isinf(limit) && misfit(trend) > std::max(100 * least_of_any, 1e-6);
  }
  if (!best || best->seam_.depth >= required) return best;
  const TailPoint seam = *std::ranges::lower_bound(points, std::min(required, points.back().depth),
                                                   {}, &TailPoint::depth);
  if (!(seam.distance > best->seam_.distance)) return std::nullopt;
  best->slope_ *=
      std::exp(best->exponent_ * (best->place(seam.depth) - best->place(best->seam_.depth)));
  best->seam_ = seam;
  return best;
}

double TailTrend::place(double depth) const {
  return is_power_ ? depth * std::numbers::ln2 : score_at(depth);
}

// The ratio of two rises leaves out a and b.
double TailTrend::exponent_through(std::span<const TailPoint, 3> points) const {
  const double back = place(points[0].depth) - place(points[1].depth);
  const double forth = place(points[2].depth) - place(points[1].depth);
  const double log_ratio = std::log((points[2].distance - points[1].distance) /
                                    (points[1].distance - points[0].distance));
  const auto excess = [&](double c) {
    return std::log(-exponential_rise(c, forth) / exponential_rise(c, back)) - log_ratio;
  };
  return find_root(
      excess,
      {.low = -50, .high = 50, .start = 0.4, .value_tolerance = 1e-15, .step_tolerance = 1e-14});
}

// A function that rounds 1 - p is off by a few times 2^-53 in probability.
bool TailTrend::explains(std::span<const TailPoint> later) const {
  return std::ranges::all_of(later, [&](TailPoint point) {
    return point.depth > believed_depth || std::abs(point.distance / distance_at(point.depth) -
                                                    1) <= 1e-7 + std::exp2(point.depth - 50);
  });
}

double TailTrend::distance_at(double depth) const {
  const double span = place(depth) - place(seam_.depth);
  return std::min(seam_.distance + slope_ * exponential_rise(exponent_, span), limit_);
}

// The rate at which p × distance² falls against -log p. For a power it is 1 - 2 / index.
double TailTrend::decay_at(double depth) const {
  return 1 - 2 * std::log2(distance_at(depth) / distance_at(depth - 1));
}

double TailTrend::root_mean_square_beyond(double depth) const {
  return distance_at(depth) / std::sqrt(decay_at(depth));
}

// Of a part of the variance that lies, on average, `reach` beyond the seam in s.
double TailTrend::relative_error(double reach) const {
  return std::max(2 * drift_ * reach * (1 + reach / step_), is_bending_ ? 1.0 : 0.0);
}

bool TailTrend::proves_a_variance() const {
  const double decay = 1 - 2 * exponent_;
  return is_power_ && decay > 1e-5 && relative_error(1 / decay) < 0.5;
}

TailMean TailTrend::mean() const {
  const double mass = std::exp2(-seam_.depth);
  const double c = exponent_;
  if (is_power_ && c >= 1 - 1e-8 - std::min(10 * drift_, 1e-6)) {
    const bool is_sure = !is_bending_ && (drift_ < 1e-6 || c - 1 > 100 * drift_);
    return {is_sure ? HUGE_VAL : NAN, 0};
  }
  // The integral of exponential_rise(c, s) over the tail, in which s starts from the seam.
  const double z = score_at(seam_.depth);
  const double rise =
      is_power_ ? mass / (1 - c) : (std::exp(c * (c / 2 - z)) * normal_cdf(c - z) - mass) / c;
  const double value = mass * seam_.distance + slope_ * rise;
  return {value, value * relative_error(is_power_ ? 1 / (1 - c) : std::max(c - z, 1.0))};
}

std::optional<TailError> TailTrend::variance() const {
  // The sum of p × distance² over the depths, in units of its first term.
  double sum = 0;
  double moment = 0;
  double depth = seam_.depth;
  double term = 1;
  double at_limit = 0;
  const auto add = [&](double amount, double at) {
    sum += amount;
    moment += amount * (at - place(seam_.depth));
  };
  while (depth < deepest && term > 1e-9 * sum && distance_at(depth + 1) < 1e300) {
    term = std::exp2(2 * std::log2(distance_at(depth) / seam_.distance) - (depth - seam_.depth));
    add(term * std::numbers::ln2, place(depth));
    if (distance_at(depth) == limit_) at_limit = std::max(at_limit, term);
    depth += 1;
  }
  const double decay = decay_at(depth);
  if (!(decay > 0 && std::isfinite(sum))) return std::nullopt;
  add(term / decay, place(depth) + 1 / decay);
  // A tail may meet its limit at once, as a capped one does, or gradually, as a truncated one does.
  const double error = sum * std::min(relative_error(moment / sum), 2.0) + 2 * at_limit;
  const double unit = seam_.distance * std::exp2(-seam_.depth / 2);
  return TailError{.misjudged = unit * std::sqrt(error), .extrapolated = unit * std::sqrt(sum)};
}

}  // namespace variates::detail
