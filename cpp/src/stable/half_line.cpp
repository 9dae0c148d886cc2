#include "stable/half_line.hpp"

#include <cmath>
#include <numbers>

#include "stable/integrals.hpp"

namespace variates::detail {
namespace {

using std::numbers::pi;

// std::lgamma writes to a global, so threads can't share it.
double log_gamma(double x) {
  if (x < 170) return std::log(std::tgamma(x));
  return (x - 0.5) * std::log(x) - x + std::log(2 * pi) / 2 + (1 - 1 / (30 * x * x)) / (12 * x);
}

}  // namespace

HalfLine::HalfLine(double alpha, double beta)
    : angles_(alpha, beta),
      stretch_(std::max(angles_.skew, 1.0)),
      log_secant_(std::log(angles_.secant)) {
  const Angles& k = angles_;
  const double log_sine = std::log(std::sin(std::min(k.length, k.before)));
  origin_ = {log_gamma(1 + 1 / alpha) + log_sine - log_secant_ / alpha - std::log(pi),
             std::log(k.before / k.length)};
  // From the second term of the series about the origin, which bounds all the rest.
  flat_below_ =
      log_sine - 39 - log_gamma(2 / alpha) + log_gamma(1 / alpha) + log_secant_ * (1 / alpha - 1);
  log_tail_ = log_gamma(alpha) + std::log(std::sin(std::min(k.after, alpha * k.length)) / pi) -
              k.excess * log_secant_;
}

HalfLine::Values HalfLine::at(double depth) const {
  const Angles& k = angles_;
  if (std::isnan(depth)) return {depth, depth};
  if (depth <= flat_below_) return origin_;
  if (k.length == 0 || depth == HUGE_VAL) return {-HUGE_VAL, HUGE_VAL};
  if (k.after > 0 && k.alpha * depth + k.excess * log_secant_ > 42) {
    const double log_beyond = log_tail_ - k.alpha * depth;
    return {std::log(k.alpha) + log_beyond - depth - log_secant_, -log_beyond};
  }
  return by_integration(depth);
}

HalfLine::Values HalfLine::by_integration(double depth) const {
  const Angles& k = angles_;
  const Integrand g(k, depth);
  const double least = std::exp(g.log_least());
  if (least == HUGE_VAL) return {-least, k.excess < 0 ? -least : least};

  // Deep in a light tail only the end of the range counts, where log g rises as α angle² / 2.
  const Integrals means = least > 1e7
                              ? Integrals{0, std::sqrt(pi / (2 * k.alpha) / least) / k.length, 1}
                              : integrate(g, least);
  const double share = k.length / pi;
  const double log_pdf = std::log(k.alpha / (std::abs(k.excess) * k.secant) * share) - depth +
                         std::log(means.peak + least * means.decayed) - least;
  const double other_side = k.before / pi;
  const double remainder = share * (std::exp(-least) * means.remainder - std::expm1(-least));
  const double decayed = share * means.decayed;
  if (k.excess < 0) return {log_pdf, std::log((other_side + decayed) / remainder) - least};
  return {log_pdf, std::log((other_side + remainder) / decayed) + least};
}

// Newton's method within a bracket, on a measure of the log odds that is nearly straight.
Estimate HalfLine::invert(double log_odds) const {
  const double start = origin_.log_odds;
  if (std::isnan(log_odds)) return {log_odds, 0};
  if (log_odds <= start || log_odds == HUGE_VAL) {
    return {log_odds <= start ? -HUGE_VAL : HUGE_VAL, 0};
  }
  const auto straight = [start](double y) {
    return std::isinf(start) ? std::asinh(y) : std::log(std::max(y - start, 0.0));
  };
  double low = std::asinh(stretch_ * (-760 - log_secant_));  // Beyond these, z is 0 or infinite.
  double high = std::asinh(stretch_ * (720 - log_secant_));
  double t = 0;
  double slope = 1;
  std::array<double, 2> steps{high - low, high - low};
  for (int attempt = 0; attempt < 200; ++attempt) {
    const double depth = std::sinh(t) / stretch_;
    const auto [log_pdf, y] = at(depth);
    const double size = std::abs(y);
    slope = std::exp(log_pdf + depth + log_secant_ + size + 2 * std::log1p(std::exp(-size))) *
            std::cosh(t) / stretch_;
    if (std::abs(y - log_odds) <= 4e-16 * (1 + std::abs(log_odds))) break;
    (y < log_odds ? low : high) = t;
    double step = (straight(log_odds) - straight(y)) / slope *
                  (std::isinf(start) ? std::hypot(1.0, y) : y - start);
    const bool trusted =
        size < 1e12 && t + step >= low && t + step <= high && std::abs(step) < steps[0] / 2;
    if (!trusted) step = (low + high) / 2 - t;
    t += step;
    steps = {steps[1], std::abs(step)};
    if (trusted ? steps[1] < 1e-9 && std::abs(y - log_odds) < 1e-4
                : steps[1] < 2e-16 * (1 + std::abs(t))) {
      break;
    }
  }
  const double allowed = 1e-12 * (1 + 0.01 * std::abs(log_odds)) / slope;
  return {t, (allowed < 1e-11 ? allowed : 1e-11) + 2e-15 * std::abs(t)};
}

}  // namespace variates::detail
