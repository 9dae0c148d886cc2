#include "numerics/bivariate_normal.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/lasting.hpp"
#include "core/simd.hpp"
#include "numerics/fused.hpp"
#include "numerics/gauss_rules.hpp"
#include "numerics/normal.hpp"

namespace variates::detail {
namespace {

// Owen's T(h, a) = ∫₀ᵃ exp(-h² (1 + t²) / 2) / (1 + t²) dt / 2π, for 0 <= a <= 1. The integrand is
// even, so the positive half of a rule on [-1, 1] serves.
double owen_narrow(double h, double a) {
  constexpr int half = 16;
  static const GaussRule& rule = lasting(gauss_legendre(2 * half));
  simd::Doubles total{};
  for (Index i = half; i < Index{2} * half; i += simd::width) {
    const simd::Doubles t = a * simd::load(&rule.nodes[i]);
    const simd::Doubles q = 1.0 + t * t;
    total += simd::load(&rule.weights[i]) * simd::exp(-h * h / 2 * q) / q;
  }
  return a * simd::sum(total) / (2 * std::numbers::pi);
}

// T(h, g / h) for h other than 0.
double owen(double h, double g) {
  const double sign = (g < 0) != (h < 0) ? -1 : 1;
  h = std::abs(h);
  g = std::abs(g);
  if (g <= h) return sign * owen_narrow(h, g / h);
  const double p = normal_cdf(-h);
  const double q = normal_cdf(-g);
  return sign * ((p + q) / 2 - p * q - owen_narrow(g, h / g));
}

}  // namespace

double bivariate_normal_cdf(double x, double y, double rho) {
  constexpr double far = 39;
  if (x < -far || y < -far) return 0;
  if (x > far || y > far || rho >= 1) return normal_cdf(std::min(x, y));
  if (rho <= -1) return std::max(normal_cdf(x) - normal_cdf(-y), 0.0);

  // The formula's limit at 0 is reached from either side.
  if (x == 0) x = 1e-100;
  if (y == 0) y = 1e-100;
  const double spread = std::sqrt((1 - rho) * (1 + rho));
  const double halves = (normal_cdf(x) + normal_cdf(y) - ((x < 0) != (y < 0) ? 1 : 0)) / 2;
  return halves - owen(x, fused(-rho, x, y) / spread) - owen(y, fused(-rho, y, x) / spread);
}

}  // namespace variates::detail
