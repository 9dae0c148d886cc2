#include "sde/steppers/steppers.hpp"

namespace variates::detail {

// The trapezoidal rule over an Euler predictor. Stratonovich; weak order 1, and strong order 1 for
// commutative noise, else 1/2.
Expressions heun(const Equation& equation, const Step& step) {
  const auto increment = [&](Expression t, const Expressions& y) {
    return step.h * equation.drift(Calculus::stratonovich, t, y) + equation.noise(t, y, step.dw());
  };
  const Expressions first = increment(step.t, step.y);
  return step.y + 0.5 * (first + increment(step.end, step.y + first));
}

}  // namespace variates::detail
