#pragma once

#include <cmath>

namespace variates::detail {

/// x^a y^b / B(a, b) over the incomplete beta function, where y = 1 - x, for x up to about the
/// mean. This is DiDonato and Morris's continued fraction, whose terms don't cancel, evaluated by
/// Lentz's method.
inline double beta_kernel_over_cdf(double a, double b, double x, double y) {
  const double distance = a * y - b * x + 1;
  double value = distance * (a / (a + 1));
  double c = value;
  double d = 0;
  for (int k = 1; k < 1'000'000; ++k) {
    const double ratio = k * (b - k) * x / (a + 2 * k - 1);
    const double numerator = ratio * (a + b + k - 1) * x * ((a + k - 1) / (a + 2 * k - 1));
    const double denominator = k + ratio + (distance + k * (1 + y)) * ((a + k) / (a + 2 * k + 1));
    d = 1 / (denominator + numerator * d);
    c = denominator + numerator / c;
    value *= c * d;
    if (!(std::abs(c * d - 1) > 5e-16)) break;
  }
  return value;
}

}  // namespace variates::detail
