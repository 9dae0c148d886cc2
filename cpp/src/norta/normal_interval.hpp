#pragma once

namespace variates::detail {

/// The standard normal law on an interval, however narrow or far out.
class NormalInterval {
 public:
  /// Either end may be infinite. The `length` is given too, as their difference may lose it.
  NormalInterval(double low, double high, double length);

  [[nodiscard]] double log_mass() const { return log_mass_; }
  [[nodiscard]] double quantile(double u) const;

  struct Shape {
    double mean;
    double variance;
    double at_low;  // the density
    double at_high;
  };

  [[nodiscard]] Shape shape() const;

 private:
  // It is mirrored so that its middle is not below 0.
  double sign_;
  double low_;
  double high_;
  double width_;
  bool is_narrow_;
  double log_tail_ = 0;  // beyond the low end
  double share_ = 0;     // of that tail, which lies within
  double log_mass_;
};

}  // namespace variates::detail
