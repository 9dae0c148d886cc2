#pragma once

#include <algorithm>
#include <cmath>

#include "core/checks.hpp"
#include "core/parallel.hpp"
#include "variates/marginals/marginal.hpp"

namespace variates::detail {

/// Checks the arguments of a law's function, and writes at(x) for each x that is not NaN.
inline void evaluate_pointwise(LawFunction function, bool is_discrete, std::span<const double> in,
                               std::span<double> out, const Execution& execution,
                               FunctionRef<double(double)> at) {
  check_same_size(in.size(), out.size());
  if (function == LawFunction::pdf && is_discrete) {
    refuse("This law is discrete, so it has no pdf. Take differences of its cdf, or smooth it if ",
           "it is made of observations.");
  }
  if (function == LawFunction::ppf || function == LawFunction::isf) {
    const auto bad = std::ranges::find_if(in, [](double p) { return p < 0 || p > 1; });
    if (bad != in.end()) refuse("p = ", *bad, " is no probability. It must be between 0 and 1.");
  }
  Workers(execution)
      .worth(200 * static_cast<double>(in.size()))
      .run_blocks(std::ssize(in), 512, [&](Index first, Index count, int) {
        for (Index i = first; i < first + count; ++i) {
          out[i] = std::isnan(in[i]) ? in[i] : at(in[i]);
        }
      });
}

}  // namespace variates::detail
