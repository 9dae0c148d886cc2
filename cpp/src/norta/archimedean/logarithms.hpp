#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>

// Functions of numbers that are held as logarithms, which neither overflow nor cancel.
namespace variates::detail::logs {

/// Below this logarithm, a number is lost when it is added to 1.
inline constexpr double negligible = -37;

/// log(1 + e^x)
inline double softplus(double x) { return std::max(x, 0.0) + std::log1p(std::exp(-std::abs(x))); }

/// log(e^a + e^b)
inline double sum(double a, double b) {
  return a == b ? a + std::numbers::ln2 : std::max(a, b) + std::log1p(std::exp(-std::abs(a - b)));
}

/// log(1 - e^-x): the logarithm of the exponential law's cdf.
inline double exponential_cdf(double x) {
  return x < std::numbers::ln2 ? std::log(-std::expm1(-x)) : std::log1p(-std::exp(-x));
}

/// The same at x = a b, which may underflow.
inline double exponential_cdf(double a, double b) {
  return a * b < 1e-290 ? std::log(a) + std::log(b) : exponential_cdf(a * b);
}

/// The same at x = e^s.
inline double exponential_cdf_at_log(double s) {
  return s < negligible ? s : exponential_cdf(std::exp(s));
}

/// The inverse of exponential_cdf_at_log().
inline double exponential_quantile(double log_p) {
  return log_p < negligible ? log_p : std::log(-exponential_cdf(-log_p));
}

/// log(e^x - 1), the inverse of softplus().
inline double expm1(double x) { return x + exponential_cdf(x); }

}  // namespace variates::detail::logs
