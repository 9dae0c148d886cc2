#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "sde/equation.hpp"

namespace variates::detail {

/// By how much rounding may part a step's end from a knot that is meant to lie on it. That covers
/// some thousands of knots that were summed up.
inline double time_margin(Interval span) {
  return 0x1p-44 * std::max(std::abs(span.low), std::abs(span.high));
}

/// The times at which a step reads the functions of one regime.
///
/// The end of a step and the knot of a table may differ by a rounding error, in either direction.
/// So functions that jump in time are read a margin inside the step. The margin is left out at a
/// time that is special in itself: a pole, or one that a function singles out by `==`.
class InnerTimes {
 public:
  InnerTimes(const Equation& equation, const std::vector<FormulaPtr>& others, Interval span);

  /// For a step of length h that starts at `t`, or that finishes at `end`.
  [[nodiscard]] Expression after(Expression t, Expression h) const { return inside(t, h, 1); }
  [[nodiscard]] Expression before(Expression end, Expression h) const { return inside(end, h, -1); }

 private:
  [[nodiscard]] Expression inside(Expression t, Expression h, double side) const;

  double margin_ = 0;
  bool calls_back_ = false;
  std::vector<Formula> singular_;    // parts that depend on time alone, and give a pole where 0
  std::vector<Formula> equalities_;  // the tests `==` on time alone
  std::vector<double> poles_;        // ends of the span at which a callback is infinite
};

}  // namespace variates::detail
