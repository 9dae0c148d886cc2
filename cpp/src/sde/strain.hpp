#pragma once

#include "sde/regimes.hpp"
#include "sde/steppers/steppers.hpp"

namespace variates::detail {

struct Strain {
  /// How long a step is beside the time in which the model changes at the step's first state. It
  /// has no unit, and is about in proportion to the step while that is short. It is NaN where a
  /// trial of the step leaves the functions' domain, and 0 for a state at rest.
  Expression size;

  /// Whether the state is at rest and must be held there, as the step would amplify its rounding.
  Expression holds;
};

/// It never reads the step's noise, so halving the steps whose strain is too large gives no bias.
Strain strain_of(const Regimes& model, int regime, const Step& step, const Move& move);

/// Where a step would end without its noise.
Expressions noise_free_end(const Equation& equation, Scheme scheme, const Step& step);

/// The denominators of a function that depend on the state, as a function of the same arguments.
Formula denominators_of(const Formula& formula);

}  // namespace variates::detail
