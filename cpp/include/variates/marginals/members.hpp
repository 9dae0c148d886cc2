#pragma once

#include "variates/marginals/marginal.hpp"

// Members of a family that need no table of their own, so that a model can have a million of them.
namespace variates {

/// `loc` + 1 with the probability `p`, and otherwise `loc`.
Marginal bernoulli(double p, double loc = 0);

/// The law of `loc` + `scale` X, for an X from `law`, whose table it shares. `law` must have been
/// tabulated from a continuous law's functions: a list of values, or observations, are refused.
Marginal rescaled(const Marginal& law, double loc, double scale);

}  // namespace variates
