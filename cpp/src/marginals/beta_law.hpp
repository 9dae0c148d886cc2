#pragma once

namespace variates::detail {

/// The beta law on [0, 1], with both exponents at least 1. Its upper tail is the lower one of the
/// law with the exponents swapped. A point comes as x and y = 1 - x, each to its own last digit.
class BetaLaw {
 public:
  struct Point {
    double x;
    double y;
  };

  BetaLaw(double a, double b);

  [[nodiscard]] double deviation() const { return deviation_; }

  [[nodiscard]] double pdf(double x, double y) const;

  /// The regularised incomplete beta function.
  [[nodiscard]] double cdf(double x, double y) const;

  /// The inverse of `cdf`, for a probability up to a half.
  [[nodiscard]] Point quantile(double probability) const;

 private:
  /// Whether a skewed normal law is right to about the rounding of x. The continued fraction would
  /// then take too many terms.
  [[nodiscard]] bool is_nearly_normal() const { return a_ > 1e12 && b_ > 1e12; }
  [[nodiscard]] double skew_term(double score) const;
  [[nodiscard]] double normal_score(double x, double y) const;

  /// log(x^a y^b / B(a, b)).
  [[nodiscard]] double log_kernel(double x, double y) const;
  [[nodiscard]] double log_cdf(double x, double y, double log_kernel) const;

  double a_;
  double b_;
  double deviation_;
  double log_kernel_at_mean_;
};

}  // namespace variates::detail
