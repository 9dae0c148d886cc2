#include "sde/steppers/steppers.hpp"

namespace variates::detail {
namespace {

// Gaussian elimination on the rows [A | b], with each path choosing its own pivots.
Expressions solve(std::vector<Expressions> rows) {
  const std::size_t size = rows.size();
  for (std::size_t k = 0; k < size; ++k) {
    Expressions& pivot = rows[k];
    for (std::size_t i = k + 1; i < size; ++i) {
      if (rows[i][k].is_zero()) continue;
      const Expression swap = abs(pivot[k]) < abs(rows[i][k]);
      for (std::size_t j = k; j <= size; ++j) {
        const Expression upper = where(swap, rows[i][j], pivot[j]);
        rows[i][j] = where(swap, pivot[j], rows[i][j]);
        pivot[j] = upper;
      }
    }
    pivot[k] = 1 / pivot[k];
    for (std::size_t i = k + 1; i < size; ++i) {
      const Expression factor = rows[i][k] * pivot[k];
      if (factor.is_zero()) continue;
      for (std::size_t j = k + 1; j <= size; ++j) rows[i][j] = rows[i][j] - factor * pivot[j];
    }
  }
  Expressions x(size, rows[0][0]);
  for (std::size_t k = size; k-- > 0;) {
    Expression rest = rows[k][size];
    for (std::size_t j = k + 1; j < size; ++j) rest = rest - rows[k][j] * x[j];
    x[k] = rest * rows[k][k];
  }
  return x;
}

}  // namespace

// The linearly implicit Euler step, (I - h J) Δy = h a + b dw. Itô; weak order 1 and strong order
// 1/2 with any J, so an infinite slope can be left out.
Expressions rosenbrock(const Equation& equation, const Step& step) {
  const Index d = equation.variables();
  const Expression zero = step.t.constant(0);
  // Just short of the end, a drift that is infinite there still pulls the state where it belongs.
  const Expression late = equation.may_be_singular() ? step.end - 1e-4 * step.h : step.end;
  std::vector<Expressions> rows(d, Expressions(d + 1, zero));
  for (Index k = 0; k < d; ++k) {
    const Expressions slopes = equation.drift_slope(late, step.y, k);
    for (Index i = 0; i < d; ++i) {
      const Expression slope = where(abs(slopes[i]) < zero.constant(infinity), slopes[i], zero);
      rows[i][k] = (i == k ? 1.0 : 0.0) - step.h * slope;
    }
  }
  const Expressions right = step.h * equation.drift(Calculus::ito, late, step.y) +
                            equation.noise(step.t, step.y, step.dw);
  for (Index i = 0; i < d; ++i) rows[i][d] = right[i];
  return step.y + solve(std::move(rows));
}

}  // namespace variates::detail
