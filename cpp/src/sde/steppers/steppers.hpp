#pragma once

#include "sde/equation.hpp"

// A stepper writes down one step, once, as expressions. The tape then runs it on every path.
namespace variates::detail {

/// From the state y at time t, to the time `end`. The length h may be 0.
struct Step {
  Expression t;
  Expression end;
  Expression h;
  Expression root;  // of h
  Expressions y;

  /// Independent standard normals: one for each Wiener process, and as many spare. Only those that
  /// a stepper uses are drawn.
  Expressions z;
  Expressions spare;

  /// The increments of the noise: root z, unless it is stable.
  Expressions dw;
};

Expressions euler(const Equation& equation, const Step& step);
Expressions heun(const Equation& equation, const Step& step);
Expressions milstein(const Equation& equation, const Step& step);
Expressions rosenbrock(const Equation& equation, const Step& step);
Expressions weak2(const Equation& equation, const Step& step);

/// What Milstein's scheme adds to Euler's. Its mean is 0.
Expressions milstein_term(const Equation& equation, const Step& step);

/// Refuses noise for which Milstein's scheme would need iterated integrals.
void check_commutative(const Equation& equation, Interval span);

}  // namespace variates::detail
