#pragma once

#include <cmath>
#include <complex>
#include <numbers>

#include "core/checks.hpp"
#include "core/parallel.hpp"

// What Stable and ParetoSum share.
namespace variates::detail {

inline void check_scale(double scale) {
  if (!(scale > 0 && scale < HUGE_VAL)) refuse("scale = ", scale, " must be finite and above 0.");
}

inline void check_one_sided(double alpha) {
  if (alpha > 0 && alpha < 1) return;
  refuse("alpha = ", alpha, " must be above 0 and below 1 for a one-sided law. For other values, ",
         "use Stable(alpha, beta).");
}

/// log cos(πα/2) / α: the S1 scale of the law with Laplace transform exp(-s^α).
inline double log_one_sided_scale(double alpha) {
  constexpr double quarter_turn = std::numbers::pi / 2;
  if (alpha > 0.5) return std::log(std::sin(quarter_turn * (1 - alpha))) / alpha;
  return std::log1p(-std::pow(std::sin(quarter_turn * alpha), 2)) / (2 * alpha);
}

template <class F>
void map_to_complex(std::span<const double> in, std::span<std::complex<double>> out,
                    const Execution& execution, F f) {
  check_same_size(in.size(), out.size());
  Workers(execution)
      .worth(100 * static_cast<double>(in.size()))
      .run_blocks(std::ssize(in), 4096, [&](Index first, Index count, int) {
        for (Index i = first; i < first + count; ++i) out[i] = f(in[i]);
      });
}

}  // namespace variates::detail
