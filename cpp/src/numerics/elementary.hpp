#pragma once

#include <cmath>
#include <limits>
#include <numbers>

#include "core/simd.hpp"
#include "numerics/elementary_series.hpp"

// Elementary functions that Eigen lacks, or whose result in one lane it lets depend on the others.
namespace variates::detail::simd {

/// Replaces the lanes of `fast` in which `unusual` holds with exact(lane).
template <class Mask, class Exact>
Doubles patched(Doubles fast, Mask unusual, Exact exact) {
  for (std::uint32_t bits = lane_bits(unusual); bits != 0; bits &= bits - 1) {
    const int lane = std::countr_zero(bits);
    fast[lane] = exact(lane);
  }
  return fast;
}

inline Doubles floor(Doubles x) { return Eigen::internal::pfloor<Packet<double>>(x); }

inline Doubles with_sign_of(Doubles magnitude, Doubles sign) {
  return from_bits(to_bits(magnitude) | (to_bits(sign) & std::uint64_t{1} << 63));
}

/// The logarithm of positive numbers that are neither subnormal nor infinite, in two stages:
/// x = 2^e m with m in [1/√2, √2), and log m = 2 atanh s with s = (m - 1) / (m + 1).
struct Logarithm {
  Doubles e;
  Doubles s;

  [[gnu::always_inline]] static Logarithm of(Doubles x) {
    constexpr std::uint64_t one = std::bit_cast<std::uint64_t>(1.0);
    constexpr std::uint64_t root_half = std::bit_cast<std::uint64_t>(std::numbers::sqrt2 / 2);
    const Words biased = (to_bits(x) + (one - root_half)) >> 52;
    const Doubles m = from_bits(to_bits(x) + one - (biased << 52));
    return {from_bits(biased | std::bit_cast<std::uint64_t>(0x1p52)) - (0x1p52 + 1023),
            (m - 1.0) / (m + 1.0)};
  }

  [[nodiscard, gnu::always_inline]] Doubles value() const {
    const Doubles square = s * s;
    return fma(e, broadcast(std::numbers::ln2),
               fma(s * square, polynomial(series::atanh_rest, square), s + s));
  }
};

/// Twice as fast as `log`, for the numbers that `Logarithm` takes.
[[gnu::always_inline]] inline Doubles log_of_normal(Doubles x) { return Logarithm::of(x).value(); }

/// sin x for |x| ≤ π/2, to a relative error of a few ulps.
[[gnu::always_inline]] inline Doubles sine_of_small(Doubles x) {
  return x * polynomial(series::sine, x * x);
}

/// sin(x + Quarters π/2), for Quarters = 0 or 1.
template <int Quarters>
Doubles shifted_sine(Doubles x) {
  constexpr double integers_only = 0x1.8p52;
  const Doubles rounded = (x * std::numbers::inv_pi + 0.5 * Quarters) + integers_only;
  const Doubles turns = (rounded - integers_only) - 0.5 * Quarters;
  // π in three parts, of which the first two have products with `turns` that are exact.
  Doubles rest = fma(turns, broadcast(-0x1.921fb544p+1), x);
  rest = fma(turns, broadcast(-0x1.0b4611a6p-33), rest);
  rest = fma(turns, broadcast(-0x1.3198a2e037073p-68), rest);
  const Doubles sine = min(broadcast(1.0), max(broadcast(-1.0), sine_of_small(rest)));
  return patched(from_bits(to_bits(sine) ^ to_bits(rounded) << 63), abs(x) > 1e6,
                 [&](int lane) { return Quarters == 0 ? std::sin(x[lane]) : std::cos(x[lane]); });
}

inline Doubles sin(Doubles x) { return shifted_sine<0>(x); }
inline Doubles cos(Doubles x) { return shifted_sine<1>(x); }

/// (exp x - 1) / x for |x| ≤ 1/2.
inline Doubles exprel_of_small(Doubles x) {
  static constexpr auto taylor = [] {
    std::array<double, 14> c{1};
    for (int k = 1; k < 14; ++k) c[k] = c[k - 1] / (k + 1);
    return c;
  }();
  return polynomial(taylor, x);
}

inline Doubles expm1(Doubles x) { return abs(x) < 0.5 ? x * exprel_of_small(x) : exp(x) - 1.0; }

inline Doubles log1p(Doubles x) {
  // The second factor undoes the rounding of 1 + x.
  const Doubles sum = 1.0 + x;
  const Doubles plain = log(sum);
  return sum == 1.0 ? x : (x > 1e18 ? plain : plain * (x / (sum - 1.0)));
}

inline Doubles sinh(Doubles x) { return 0.5 * (expm1(x) - expm1(-x)); }

/// For |x| below 1e150.
inline Doubles asinh(Doubles x) {
  return with_sign_of(log1p(abs(x) + x * x / (1.0 + sqrt(1.0 + x * x))), x);
}

inline Doubles tanh(Doubles x) {
  const Doubles e = expm1(-2.0 * abs(x));
  return with_sign_of(abs(e) / (2.0 + e), x);
}

}  // namespace variates::detail::simd
