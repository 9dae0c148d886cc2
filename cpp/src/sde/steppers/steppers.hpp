#pragma once

#include "sde/equation.hpp"

// A stepper writes down one step, once, as expressions. The tape then runs it on every path.
namespace variates::detail {

/// From the state y at time t, to the time `end`; both are InnerTimes. The length h may be 0.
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

/// A row for each value of the drift, and a column for each variable.
using Jacobian = std::vector<Expressions>;

/// The linear system of the scheme "rosenbrock".
class ImplicitEuler {
 public:
  ImplicitEuler(const Equation& equation, const Step& step);

  /// The drift's Jacobian J at another state.
  static Jacobian slopes_at(const Equation& equation, const Step& step, const Expressions& y);

  /// At which the drift is read.
  [[nodiscard]] Expression time() const { return time_; }
  [[nodiscard]] const Jacobian& slopes() const { return slopes_; }

  /// The x of (I - h J) x = right. Where a mode grows faster than 1 / h, that would turn its growth
  /// into decay. The determinant shows it, and the variables that are linked to the mode then get
  /// `right` itself, which makes the step explicit.
  [[nodiscard]] Expressions solve(Expressions right) const;

 private:
  Expression time_;
  Expression h_;
  Jacobian slopes_;
};

/// What Milstein's scheme adds to Euler's. Its mean is 0.
Expressions milstein_term(const Equation& equation, const Step& step);

/// Refuses noise for which Milstein's scheme would need iterated integrals.
void check_commutative(const Equation& equation, Interval span);

}  // namespace variates::detail
