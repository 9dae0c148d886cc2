#include "norta/normal_interval.hpp"

#include <algorithm>
#include <cmath>

#include "numerics/normal.hpp"

namespace variates::detail {
namespace {

constexpr double log_root_two_pi = 0.9189385332046728;
constexpr double far_score = 30;

double log_density(double z) { return -z * z / 2 - log_root_two_pi; }

double log_upper_tail(double z) {
  if (z < far_score) return std::log(normal_cdf(-z));
  const double q = 1 / (z * z);
  return log_density(z) - std::log(z) +
         std::log1p(-q * (1 - 3 * q * (1 - 5 * q * (1 - 7 * q * (1 - 9 * q)))));
}

}  // namespace

NormalInterval::NormalInterval(double low, double high, double length)
    : sign_(low + high < 0 ? -1 : 1),
      low_(sign_ > 0 ? low : -high),
      high_(sign_ > 0 ? high : -low),
      width_(length),
      is_narrow_(length * (1 + std::abs(low)) < 1e-5),
      log_mass_(0) {
  if (is_narrow_) {
    log_mass_ = std::log(width_) + log_density(low_ + width_ / 2);
    return;
  }
  log_tail_ = log_upper_tail(low_);
  share_ = std::isinf(high_) ? 1 : -std::expm1(log_upper_tail(high_) - log_tail_);
  log_mass_ = share_ == 1 ? log_tail_ : log_tail_ + std::log(share_);
}

double NormalInterval::quantile(double u) const {
  if (is_narrow_) return sign_ * (low_ + u * width_);
  if (low_ < far_score) {
    return sign_ *
           std::clamp(-normal_quantile(std::exp(log_tail_) * (1 - u * share_)), low_, high_);
  }
  const double drop = std::log1p(-u * share_);
  double z = std::sqrt(low_ * low_ - 2 * drop);
  for (int k = 0; k < 3; ++k) z += (log_upper_tail(z) - log_tail_ - drop) / (z + 1 / z);
  return sign_ * std::clamp(z, low_, high_);
}

NormalInterval::Shape NormalInterval::shape() const {
  Shape found{low_ + width_ / 2, 0, 1 / width_, 1 / width_};
  if (!is_narrow_) {
    const double near = std::exp(log_density(low_) - log_mass_);
    const double far = std::exp(log_density(high_) - log_mass_);
    const double mean = std::clamp(near - far, low_, high_);
    const double variance =
        1 + (near > 0 ? (low_ - mean) * near : 0) - (far > 0 ? (high_ - mean) * far : 0);
    found = {mean, std::clamp(variance, 0.0, 1.0), near, far};
  }
  return sign_ > 0 ? found : Shape{-found.mean, found.variance, found.at_high, found.at_low};
}

}  // namespace variates::detail
