#include "sde/stiffness.hpp"

namespace variates::detail {
namespace {

constexpr Index most_written_out = 16;

// An oscillation has died out after so many times its time of decay.
constexpr double decays_to_die = 20;

Expression finite_or_zero(Expression x) {
  return where(abs(x) < x.constant(infinity), x, x.constant(0));
}

Expression sum_of_squares(const Expressions& values) {
  Expression sum = values[0].constant(0);
  for (const Expression& x : values) sum = sum + x * x;
  return sum;
}

}  // namespace

bool has_cheap_jacobian(const Equation& equation) {
  return !equation.drift_formula().is_opaque() && equation.variables() <= most_written_out;
}

Jacobian drift_jacobian(const Equation& equation, Expression t, const Expressions& y) {
  const Index d = equation.variables();
  const Expression zero = t.constant(0);
  const Expressions point = joined({t}, equation.clipped(y));
  Jacobian slopes(d, Expressions(d, zero));
  for (Index k = 0; k < d; ++k) {
    Expressions direction(1 + d, zero);
    direction[1 + k] = t.constant(1);
    const Expressions column = as_state(equation.drift_formula().derivative(point, direction), d);
    for (Index i = 0; i < d; ++i) slopes[i][k] = equation.finite_slope(column[i]);
  }
  return slopes;
}

Expression fastest_rate(const Jacobian& slopes) {
  if (slopes.size() == 1) return abs(slopes[0][0]);
  Expression most = slopes[0][0].constant(0);
  for (std::size_t i = 0; i < slopes.size(); ++i) {
    Expression sum = most.constant(0);
    for (std::size_t j = 0; j < slopes.size(); ++j) sum = sum + abs(slopes[i][j] * slopes[j][i]);
    most = larger(most, sum);
  }
  return apply(Op::sqrt, most);
}

Expression rate_along_drift(const Equation& equation, Expression t, const Expressions& y,
                            Expression h) {
  const Formula& formula = equation.drift_formula();
  if (formula.last_input() < 1) return t.constant(0);
  const Index d = equation.variables();
  const Expressions drift = as_state(equation.at(formula, t, y), d);
  Expressions change;
  if (formula.is_opaque()) {
    const Expression instant = 1e-6 * h;
    change = (1 / instant) * (as_state(equation.at(formula, t, y + instant * drift), d) - drift);
  } else {
    change = equation.drift_change(t, y, drift);
  }
  return finite_or_zero(d == 1 ? abs(change[0] / drift[0])
                               : apply(Op::sqrt, sum_of_squares(change) / sum_of_squares(drift)));
}

Expression lasting_rate(const Jacobian& slopes, Expression elapsed) {
  const Expression zero = elapsed.constant(0);
  Expression most = zero;
  for (std::size_t i = 0; i < slopes.size(); ++i) {
    bool is_coupled = false;
    for (std::size_t j = 0; j < slopes.size(); ++j) {
      const Expression loop = slopes[i][j] * slopes[j][i];
      if (i == j || loop.is_zero()) continue;
      is_coupled = true;
      if (j < i) continue;
      const Expression centre = 0.5 * (slopes[i][i] + slopes[j][j]);
      const Expression half_gap = 0.5 * (slopes[i][i] - slopes[j][j]);
      const Expression discriminant = half_gap * half_gap + loop;
      const Expression root = apply(Op::sqrt, abs(discriminant));
      const Expression lasts = zero.constant(-decays_to_die) < centre * elapsed;
      // The allowance keeps rounding from making a conserved sum look like growth.
      const Expression growth = centre + (1 - 1e-14) * root;
      const Expression turning = lasts * (root + apply(Op::maximum, centre, zero));
      most = apply(Op::maximum, most, where(discriminant < zero, turning, growth));
    }
    if (!is_coupled) most = apply(Op::maximum, most, slopes[i][i]);
  }
  return most;
}

}  // namespace variates::detail
