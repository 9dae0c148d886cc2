#pragma once

#include "sde/steppers/steppers.hpp"

// The rates at which a drift acts at a state, as expressions. They need no eigenvalues, and for a
// few variables they don't depend on the variables' units.
namespace variates::detail {

/// Whether the drift's Jacobian is small enough to be written out at each step.
bool has_cheap_jacobian(const Equation& equation);

/// The Jacobian at the clipped state. An infinite slope counts as 0.
Jacobian drift_jacobian(const Equation& equation, Expression t, const Expressions& y);

/// About the largest size of an eigenvalue: the root of the largest Σⱼ |Jᵢⱼ Jⱼᵢ|.
Expression fastest_rate(const Jacobian& slopes);

/// The same without the Jacobian, from how fast the drift changes along itself.
Expression rate_along_drift(const Equation& equation, Expression t, const Expressions& y,
                            Expression h);

/// The largest size of an eigenvalue that an implicit step must not damp: one that grows, or that
/// turns and has not died out in the time `elapsed`. It looks at each pair of variables.
Expression lasting_rate(const Jacobian& slopes, Expression elapsed);

}  // namespace variates::detail
