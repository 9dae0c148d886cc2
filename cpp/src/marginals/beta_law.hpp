#pragma once

namespace variates::detail {

/// The beta law on [0, 1], with both exponents at least 1. Its upper tail is the lower one of the
/// law with the exponents swapped. A point comes as x and y = 1 - x, each to its own last digit.
class BetaLaw {
 public:
  BetaLaw(double a, double b);

  [[nodiscard]] double pdf(double x, double y) const;

  /// The regularised incomplete beta function.
  [[nodiscard]] double cdf(double x, double y) const;

  /// The inverse of `cdf`, for a probability up to a half.
  [[nodiscard]] double quantile(double probability) const;

 private:
  /// log(x^a y^b / B(a, b)).
  [[nodiscard]] double log_kernel(double x, double y) const;
  [[nodiscard]] double log_cdf(double x, double y, double log_kernel) const;

  double a_;
  double b_;
  double log_kernel_at_mean_;
};

}  // namespace variates::detail
