#include "sde/steppers/steppers.hpp"

namespace variates::detail {

namespace {

// Near a root's zero, the noise at the predictor has a mean that no drift makes up for. Milstein's
// term is the same to first order, and has the mean 0 exactly.
Expressions heun_in_ito_form(const Equation& equation, const Step& step) {
  const Expressions drift = equation.drift(Calculus::ito, step.t, step.y);
  const Expressions drifted = step.y + step.h * drift;
  const Expressions noise = equation.noise(step.t, step.y, step.dw);
  const Expressions late = equation.late_drift(Calculus::ito, step.end, drifted + noise, drift);
  return step.y + (0.5 * step.h) * (drift + late) +
         0.5 * (noise + equation.noise(step.end, drifted, step.dw)) + milstein_term(equation, step);
}

}  // namespace

// The trapezoidal rule over an Euler predictor. Stratonovich; weak order 1, and strong order 1 for
// commutative noise, else 1/2.
Expressions heun(const Equation& equation, const Step& step) {
  if (equation.is_rough()) return heun_in_ito_form(equation, step);
  const Expressions drift = equation.drift(Calculus::stratonovich, step.t, step.y);
  const Expressions first = step.h * drift + equation.noise(step.t, step.y, step.dw);
  const Expressions predicted = step.y + first;
  const Expressions second =
      step.h * equation.late_drift(Calculus::stratonovich, step.end, predicted, drift) +
      equation.noise(step.end, predicted, step.dw);
  return step.y + 0.5 * (first + second);
}

}  // namespace variates::detail
