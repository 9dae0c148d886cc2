#pragma once

#include "variates/core/execution.hpp"
#include "variates/marginals/marginal.hpp"

namespace variates {

struct CorrelationBounds {
  double lowest;
  double highest;
};

/// The range of Pearson correlations that two variables with these marginals can have.
CorrelationBounds correlation_bounds(const Marginal& a, const Marginal& b,
                                     const Execution& execution = {});

}  // namespace variates
