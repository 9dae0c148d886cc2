#pragma once

#include "numerics/elementary.hpp"
#include "stable/angles.hpp"

namespace variates::detail {

/// Zolotarev's function g, which rises from one end of the angle's range to the other. The density
/// is an integral of g exp(-g), and the tails are integrals of exp(-g).
///
/// Its argument v is the logit of the place in the range, which resolves both ends. With a and b
/// the angles from the two ends, and z the distance from the S1 origin,
///
///   log g = α/(α-1) (log(z / secant) - log(sin αa / sin b)) + log(secant sin(αa + b) / sin b).
class Integrand {
 public:
  using Doubles = simd::Doubles;

  struct Point {
    Doubles log_g;
    /// The shares of the range on which g is smaller, and larger.
    Doubles below;
    Doubles above;
    /// d log g / dv
    Doubles slope;
  };

  /// `depth` is log(z / secant).
  Integrand(const Angles& angles, double depth)
      : angles_(angles), power_(angles.alpha / angles.excess), depth_(depth) {}

  /// The least value of log g: finite only where the tail is light.
  [[nodiscard]] double log_least() const {
    const Angles& k = angles_;
    if ((k.excess < 0 ? k.before : k.after) > 0) return -HUGE_VAL;
    const double log_alpha = k.alpha < 0.5 ? std::log(k.alpha) : std::log1p(k.excess);
    return power_ * (depth_ - log_alpha) + std::log(std::abs(k.excess) * k.secant);
  }

  [[gnu::always_inline]] Point operator()(Doubles v) const {
    using simd::min;
    using simd::sine_of_small;
    const Angles& k = angles_;
    const Doubles odds = simd::exp(v);
    const Doubles above = 1.0 / (1.0 + odds);
    const Doubles below = odds * above;
    const Doubles a = k.length * (k.excess < 0 ? below : above);
    const Doubles b = k.length * (k.excess < 0 ? above : below);

    // αa, b and `gap` sum to π. Each sine takes the angle or its supplement, whichever is small.
    const Doubles gap = k.excess < 0 ? k.before - k.excess * a : k.after + k.excess * b;
    const Doubles sin_a = sine_of_small(min(k.alpha * a, k.after + k.alpha * b));
    const Doubles sin_b = sine_of_small(min(b, k.before + a));
    const Doubles sin_gap = sine_of_small(min(gap, k.alpha * a + b));

    // Near α = 1 the first two sines are almost equal, and the power magnifies their difference.
    const Doubles difference =
        2.0 * sine_of_small(0.5 * gap) * sine_of_small(0.5 * (k.alpha * a - b));
    const Doubles inverse = 1.0 / sin_b;
    const Doubles change = difference * inverse;
    const auto close = simd::abs(change) < 0.5;
    const Doubles ratio = close ? 1.0 + change : sin_a * inverse;
    const Doubles lost = close ? (change - (ratio - 1.0)) / ratio : Doubles{};
    const Doubles log_g =
        power_ * (depth_ - (log(ratio) + lost)) + log(k.secant * sin_gap * inverse);

    // Two forms of (α sin² b - sin² αa) / sin² gap, which would cancel near α = 1 and near α = 0.
    const Doubles share_a = sin_a / sin_gap;
    const Doubles share_b = sin_b / sin_gap;
    const Doubles bend =
        k.alpha < 0.5 ? k.alpha * share_b * share_b - share_a * share_a
                      : k.excess * share_b * share_b - (difference / sin_gap) * (share_a + share_b);
    const Doubles slope = (k.alpha + k.excess * bend) * (a / sin_a) * (b * inverse) *
                          (sin_gap / (k.length * std::abs(k.excess)));
    return {log_g, below, above, slope};
  }

 private:
  static Doubles log(Doubles x) {
    return simd::log_of_normal(
        simd::min(simd::max(x, simd::broadcast(1e-307)), simd::broadcast(1e307)));
  }

  const Angles& angles_;
  double power_;
  double depth_;
};

}  // namespace variates::detail
