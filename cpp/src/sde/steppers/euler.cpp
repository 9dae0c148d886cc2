#include "sde/steppers/steppers.hpp"

namespace variates::detail {

// Euler-Maruyama. Itô; weak order 1, strong order 1/2.
Expressions euler(const Equation& equation, const Step& step) {
  return step.y + step.h * equation.drift(Calculus::ito, step.t, step.y) +
         equation.noise(step.t, step.y, step.dw);
}

}  // namespace variates::detail
