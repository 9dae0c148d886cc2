#pragma once

#include <algorithm>
#include <array>
#include <numbers>

// The polynomials behind the elementary functions, worked out by the compiler. Each is in x², and
// exact to rounding within its range.
namespace variates::detail::series {

using Taylor = std::array<double, 14>;

/// Chebyshev's economisation: the polynomial of few terms that stays nearest to `c` on [0, reach].
template <int Terms>
constexpr std::array<double, Terms> economised(Taylor c, double reach) {
  for (int n = std::ssize(c) - 1; n >= Terms; --n) {
    // Subtracts the Chebyshev polynomial of that range whose leading coefficient is c[n].
    double term = c[n];
    for (int k = n; k > 0; --k) {
      term *= -reach * k * (2 * k - 1) / (2 * (n + k - 1) * (n - k + 1));
      c[k - 1] -= term;
    }
  }
  std::array<double, Terms> kept{};
  std::copy_n(c.begin(), Terms, kept.begin());
  return kept;
}

/// cos x (first = 0) or sin x / x (first = 1).
constexpr Taylor circular(int first) {
  Taylor c{1};
  for (int k = 1; k < std::ssize(c); ++k) {
    c[k] = -c[k - 1] / ((2 * k + first - 1) * (2 * k + first));
  }
  return c;
}

constexpr Taylor hyperbolic_rest() {
  Taylor c{};
  for (int k = 0; k < std::ssize(c); ++k) c[k] = 2.0 / (2 * k + 3);
  return c;
}

inline constexpr double pi_squared = std::numbers::pi * std::numbers::pi;

/// cos x, for |x| ≤ π/4.
inline constexpr auto short_cosine = economised<7>(circular(0), pi_squared / 16);

/// sin x / x, for |x| ≤ π/4.
inline constexpr auto short_sine = economised<7>(circular(1), pi_squared / 16);

/// sin x / x, for |x| ≤ π/2.
inline constexpr auto sine = economised<9>(circular(1), pi_squared / 4);

/// 2 (atanh x - x) / x³, for |x| ≤ (√2 - 1) / (√2 + 1).
inline constexpr auto atanh_rest = economised<7>(hyperbolic_rest(), 17 - 12 * std::numbers::sqrt2);

}  // namespace variates::detail::series
