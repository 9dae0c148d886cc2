#pragma once

#include <cmath>
#include <limits>

#include "core/simd.hpp"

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

/// The relative error is about |y log x| ulps.
inline Doubles pow(Doubles x, Doubles y) {
  const Doubles exponent = y * log(x);
  const auto vanishes = (x == 0.0) & (y > 0.0);
  return patched(vanishes ? Doubles{} : exp(exponent), ~((abs(exponent) < 700.0) | vanishes),
                 [&](int lane) { return std::pow(x[lane], y[lane]); });
}

}  // namespace variates::detail::simd
