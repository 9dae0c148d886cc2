#pragma once

#include <cmath>
#include <numbers>
#include <span>

// The standard normal law. Its quantiles are called scores throughout.
namespace variates::detail {

inline double normal_pdf(double z) {
  return std::exp(-z * z / 2) * (std::numbers::inv_sqrtpi / std::numbers::sqrt2);
}

inline double normal_cdf(double z) { return std::erfc(-z / std::numbers::sqrt2) / 2; }

double normal_quantile(double probability);

/// The same bits as normal_quantile, for many probabilities; in place if wanted.
void normal_quantiles(std::span<const double> probabilities, double* scores);

}  // namespace variates::detail
