#include "core/checks.hpp"
#include "core/rows.hpp"
#include "sde/steppers/steppers.hpp"
#include "tape/program.hpp"

namespace variates::detail {

Expressions milstein_term(const Equation& equation, const Step& step) {
  const Expressions noise = equation.noise(step.t, step.y, step.dw);
  return 0.5 * equation.noise_slope(step.t, step.y, step.dw, noise) -
         step.h * equation.drift_excess(step.t, step.y);
}

// Milstein's scheme, in Stratonovich form; weak and strong order 1. With commutative noise the
// iterated integrals pair up into products of the increments.
Expressions milstein(const Equation& equation, const Step& step) {
  if (equation.calculus() == Calculus::ito || equation.is_rough()) {
    return euler(equation, step) + milstein_term(equation, step);
  }
  const Expressions noise = equation.noise(step.t, step.y, step.dw);
  return step.y + step.h * equation.drift(Calculus::stratonovich, step.t, step.y) + noise +
         0.5 * equation.noise_slope(step.t, step.y, step.dw, noise);
}

// The noise commutes if the slope of b v along b u is symmetric in u and v. Smooth functions that
// differ do so almost everywhere, so random points around the start decide it.
void check_commutative(const Equation& equation, Interval span) {
  const Index d = equation.variables();
  const Index m = equation.noises();
  if (m < 2) return;
  Graph graph;
  const Expression t{&graph, graph.input(0)};
  const Expressions y = inputs(graph, 1, d);
  const Expressions u = inputs(graph, 1 + d, m);
  const Expressions v = inputs(graph, 1 + d + m, m);
  const Expressions noise = equation.noise(t, y, u);
  const Expressions one_way = equation.noise_slope(t, y, v, noise);
  const Expressions other_way = equation.noise_slope(t, y, u, equation.noise(t, y, v));

  constexpr Index points = 256;
  Rows in;
  Rows out;
  in.reserve(1 + d + 2 * m, points);
  out.reserve(2 * d, points);
  Stream stream(Seed(0), 0);
  stream.fill_uniform({in[0], points});
  for (Index row = 1; row < in.count(); ++row) stream.fill_normal({in[row], points});
  for (Index i = 0; i < points; ++i) {
    in[0][i] = span.low + in[0][i] * (span.high - span.low);
    for (Index k = 0; k < d; ++k) {
      const double centre = equation.example()[k];
      double& value = in[1 + k][i];
      value = centre == 0 ? value : centre * std::exp(value / 2);
    }
  }
  Workspace workspace;
  Program(joined(one_way, other_way)).run(workspace, points, in.from(), out.from());

  for (Index k = 0; k < d; ++k) {
    Index differing = 0;
    for (Index i = 0; i < points; ++i) {
      const double a = out[k][i];
      const double b = out[d + k][i];
      differing += std::abs(a - b) > 1e-4 * (std::abs(a) + std::abs(b)) ? 1 : 0;
    }
    if (differing < 4) continue;  // Rounding can do that where both are nearly zero.
    refuse("scheme = \"milstein\" needs commutative noise, but the diffusion", equation.place(),
           " is not commutative in variable ", k, ". Use \"euler\", \"heun\" or \"weak2\".");
  }
}

}  // namespace variates::detail
