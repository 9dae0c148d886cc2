#include "sde/steppers/steppers.hpp"

namespace variates::detail {

// Platen's explicit scheme. Itô; weak order 2, for any noise. Differences of the diffusion stand
// for its derivatives, and random signs for the Lévy areas.
Expressions weak2(const Equation& equation, const Step& step) {
  const auto& [t, end, h, root, y, z, spare, dw] = step;
  const Expression one = t.constant(1);
  const auto sign = [&](Index j) {
    return j == 0 ? one : where(step.spare[j] < one.constant(0), -one, one);
  };
  const Expressions drift = equation.drift(Calculus::ito, t, y);
  const Expressions drifted = y + h * drift;
  const Expressions noise = equation.noise(t, y, step.dw);
  const Expressions late_drift = equation.late_drift(Calculus::ito, end, drifted + noise, drift);

  Expressions sum(y.size(), t.constant(0));
  for (Index r = 0; r < equation.noises(); ++r) {
    const Expressions column = equation.column(t, y, r);
    const Expressions reach = root * column;
    const Expressions above = equation.column(end, drifted + reach, r);
    const Expressions below = equation.column(end, drifted - reach, r);
    sum =
        sum + z[r] * ((above - column) + (below - column)) + (z[r] * z[r] - one) * (above - below);

    // How noise r moves the other columns.
    Expressions others = z;
    Expressions products = z;
    for (Index j = 0; j < equation.noises(); ++j) {
      products[j] = z[r] * z[j] + (j < r ? 1.0 : -1.0) * (sign(j) * sign(r));
    }
    others[r] = products[r] = t.constant(0);
    const Expressions centre = equation.noise(t, y, others);
    sum = sum + (equation.noise(t, y + reach, others) - centre) +
          (equation.noise(t, y - reach, others) - centre) +
          (equation.noise(t, y + reach, products) - equation.noise(t, y - reach, products));
  }
  return y + (0.5 * h) * (drift + late_drift) + noise + (0.25 * root) * sum;
}

}  // namespace variates::detail
