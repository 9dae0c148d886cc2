#pragma once

#include "core/function_ref.hpp"
#include "variates/vectors/norta_solvers.hpp"

namespace variates::detail {

struct RootSearch {
  RootFinder finder = RootFinder::secant;
  double low;
  double high;
  double start;

  /// It ends at |f| within the first, or at a step within the second.
  double value_tolerance;
  double step_tolerance;
};

/// The root in (low, high) of an increasing f, or close to the end that f's signs point to.
/// A step that leaves the bracket, or fails to shrink, gives way to bisection. The ends themselves
/// are never evaluated.
double find_root(FunctionRef<double(double)> f, const RootSearch& search);

/// The Gaussian correlation that gives `target`, by an accurate and increasing `corr`, for a target
/// between `lowest` and `highest`, its values at -1 and 1.
double invert_exactly(FunctionRef<double(double)> corr, double target, double lowest,
                      double highest, double start);

}  // namespace variates::detail
