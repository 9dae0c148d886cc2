#pragma once

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "sde/plan.hpp"

namespace variates::detail {

/// A state that stops being finite.
struct StateError : std::invalid_argument {
  StateError(const std::string& message, bool has_grown)
      : std::invalid_argument(message), grew(has_grown) {}

  bool grew;
};

/// Steps that adapt have become too short for the run to end.
struct TooManyParts : std::invalid_argument {
  using std::invalid_argument::invalid_argument;
};

struct Blowup {
  Index path;  // within the call
  int regime;
  Index variable;
  double t;
  double before;
  double after;
};

[[noreturn]] void refuse_state(const Plan& plan, const Blowup& blowup);

/// For lane i of `states`, at which some rate without a bound is not valid.
[[noreturn]] void refuse_hazard(const Plan& plan, int regime, double t, const double* const* states,
                                Index i);

/// Refuses the first rate without a bound that is negative or not finite in lane i. Gives their
/// sum.
double checked_total(const Exits& from, double t, const double* const* rates, Index i);

inline bool is_finite(const double* const* states, Index variables, Index i) {
  return std::all_of(states, states + variables,
                     [i](const double* row) { return std::isfinite(row[i]); });
}

inline bool has_infinity(const double* const* states, Index variables, Index i) {
  return std::any_of(states, states + variables,
                     [i](const double* row) { return std::isinf(row[i]); });
}

}  // namespace variates::detail
