#include "marginals/beta_law.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <tuple>
#include <utility>

#include "numerics/beta_fraction.hpp"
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

}  // namespace

BetaLaw::BetaLaw(double a, double b)
    : a_(a),
      b_(b),
      deviation_(std::sqrt(a / (a + b)) * std::sqrt(b / (a + b)) / std::sqrt(a + b + 1)),
      log_kernel_at_mean_(std::log(a / (a + b) * b / (2 * std::numbers::pi)) / 2 +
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
  if (b_ * x <= a_ * y) return log_kernel - std::log(beta_kernel_over_cdf(a_, b_, x, y));
  return std::log1p(-std::exp(log_kernel) / beta_kernel_over_cdf(b_, a_, y, x));
}

// The first term of the Cornish-Fisher expansion: the skewness times (z² - 1) / 6.
double BetaLaw::skew_term(double score) const {
  const double total = a_ + b_;
  return (b_ - a_) / total / (total * deviation_) * (score * score - 1) / 3;
}

double BetaLaw::normal_score(double x, double y) const {
  const double total = a_ + b_;
  const double excess = a_ < b_ ? x - a_ / total : b_ / total - y;
  const double standardised = std::clamp(excess / deviation_, -40.0, 40.0);
  return standardised - skew_term(standardised);
}

double BetaLaw::pdf(double x, double y) const {
  if (is_nearly_normal()) {
    const double score = normal_score(x, y);
    return normal_pdf(score) / deviation_ * (1 + 2 * score * skew_term(0));
  }
  if (x == 0 && a_ == 1) return b_;
  if (y == 0 && b_ == 1) return a_;
  return x > 0 && y > 0 ? std::exp(log_kernel(x, y) - std::log(x * y)) : 0;
}

double BetaLaw::cdf(double x, double y) const {
  if (x <= 0 || y <= 0) return x <= 0 ? 0 : 1;
  if (is_nearly_normal()) return normal_cdf(normal_score(x, y));
  return std::exp(log_cdf(x, y, log_kernel(x, y)));
}

// Newton's method for log cdf against log x. That is concave, so from the second step on the root
// is approached from below.
BetaLaw::Point BetaLaw::quantile(double probability) const {
  if (probability == 0) return {0, 1};
  const double total = a_ + b_;
  double score = normal_quantile(probability);
  if (is_nearly_normal()) score += skew_term(score);
  const Point guess{a_ / total + deviation_ * score, b_ / total - deviation_ * score};
  if (is_nearly_normal()) return guess;

  // The cdf is below x^a / (a B(a, b)), which bounds the root from below.
  const double goal = std::log(probability);
  const double log_beta =
      -a_ * std::log1p(b_ / a_) - b_ * std::log1p(a_ / b_) - log_kernel_at_mean_;
  const double log_least = (goal + std::log(a_) + log_beta) / a_;
  const Point least{std::exp(log_least), -std::expm1(log_least)};
  if (b_ * least.x < 1e-17) return least;
  auto [x, y] = (a_ < b_ ? guess.x > least.x : guess.y < least.y) ? guess : least;
  for (int round = 0; round < 100; ++round) {
    const double kernel = log_kernel(x, y);
    const double found = log_cdf(x, y, kernel);
    const double step = (goal - found) * y * std::exp(found - kernel);
    const double move = x * std::expm1(step);
    // The smaller of x and y has the digits.
    std::tie(x, y) =
        x < y ? std::pair(x + move, 1 - (x + move)) : std::pair(1 - (y - move), y - move);
    if (std::abs(goal - found) < 1e-8 || std::abs(step) < 2e-16 * y) break;
  }
  return {x, y};
}

}  // namespace variates::detail
