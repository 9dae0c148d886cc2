#include "marginals/beta_law.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "numerics/normal.hpp"

namespace variates::detail {
namespace {

// log Γ(a) less Stirling's formula for it.
double stirling_remainder(double a) {
  if (a < 20) {
    return std::log(std::tgamma(a) * std::exp(a) / std::pow(a, a) *
                    std::sqrt(a / (2 * std::numbers::pi)));
  }
  const double q = 1 / (a * a);
  return (1.0 / 12 - q * (1.0 / 360 - q * (1.0 / 1260 - q * (1.0 / 1680 - q / 1188)))) / a;
}

// x^a y^b / B(a, b) over the incomplete beta function, for x up to the mean. This is DiDonato and
// Morris's continued fraction, whose terms don't cancel, evaluated by Lentz's method.
double kernel_over_cdf(double a, double b, double x, double y) {
  const double distance = a * y - b * x + 1;
  double value = a * distance / (a + 1);
  double c = value;
  double d = 0;
  for (int k = 1; k < 1'000'000; ++k) {
    const double ratio = k * (b - k) * x / (a + 2 * k - 1);
    const double numerator = ratio * (a + k - 1) * (a + b + k - 1) * x / (a + 2 * k - 1);
    const double denominator = k + ratio + (a + k) * (distance + k * (1 + y)) / (a + 2 * k + 1);
    d = 1 / (denominator + numerator * d);
    c = denominator + numerator / c;
    value *= c * d;
    if (!(std::abs(c * d - 1) > 5e-16)) break;
  }
  return value;
}

}  // namespace

BetaLaw::BetaLaw(double a, double b)
    : a_(a),
      b_(b),
      log_kernel_at_mean_(std::log(a * b / (a + b) / (2 * std::numbers::pi)) / 2 +
                          stirling_remainder(a + b) - stirling_remainder(a) -
                          stirling_remainder(b)) {}

// The powers are taken of x and y over their means, so that large exponents lose few digits.
double BetaLaw::log_kernel(double x, double y) const {
  const auto log_power = [total = a_ + b_](double exponent, double base, double excess) {
    return exponent * (std::abs(excess) < exponent / 2 ? std::log1p(excess / exponent)
                                                       : std::log(base * (total / exponent)));
  };
  const double excess = b_ * x - a_ * y;
  return log_kernel_at_mean_ + log_power(a_, x, excess) + log_power(b_, y, -excess);
}

double BetaLaw::log_cdf(double x, double y, double log_kernel) const {
  if (b_ * x <= a_ * y) return log_kernel - std::log(kernel_over_cdf(a_, b_, x, y));
  return std::log1p(-std::exp(log_kernel) / kernel_over_cdf(b_, a_, y, x));
}

double BetaLaw::pdf(double x, double y) const {
  if (x == 0 && a_ == 1) return b_;
  if (y == 0 && b_ == 1) return a_;
  return x > 0 && y > 0 ? std::exp(log_kernel(x, y) - std::log(x * y)) : 0;
}

double BetaLaw::cdf(double x, double y) const {
  if (x <= 0 || y <= 0) return x <= 0 ? 0 : 1;
  return std::exp(log_cdf(x, y, log_kernel(x, y)));
}

// Newton's method for log cdf against log x. That is concave, so from the second step on the root
// is approached from below.
double BetaLaw::quantile(double probability) const {
  if (probability == 0) return 0;
  const double total = a_ + b_;
  const double goal = std::log(probability);

  // The cdf is below x^a / (a B(a, b)), which bounds the root from below.
  const double log_beta =
      -a_ * std::log1p(b_ / a_) - b_ * std::log1p(a_ / b_) - log_kernel_at_mean_;
  const double least = std::exp((goal + std::log(a_) + log_beta) / a_);
  if (b_ * least < 1e-17) return least;
  const double deviation = std::sqrt(a_ * b_ / (total + 1)) / total;
  double x = std::max(least, a_ / total + deviation * normal_quantile(probability));
  for (int round = 0; round < 100; ++round) {
    const double kernel = log_kernel(x, 1 - x);
    const double found = log_cdf(x, 1 - x, kernel);
    const double step = (goal - found) * (1 - x) * std::exp(found - kernel);
    x += x * std::expm1(step);
    if (std::abs(goal - found) < 1e-8 || std::abs(step) < 2e-16) break;
  }
  return x;
}

}  // namespace variates::detail
