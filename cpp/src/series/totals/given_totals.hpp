#pragma once

#include "series/autoregression.hpp"

namespace variates::detail {

/// Gives the states before the first step, for a seed and so many paths from one on.
using StartStates =
    FunctionRef<Autoregression::Bundle(const Seed&, Index first_path, Index paths, const Workers&)>;

/// Draws paths that have the totals of `steps`. `is_stationary` says whether `starts` has the
/// stationary law, and not one that is given observations.
void draw_given_totals(const Autoregression& model, double* out, Index paths, const Steps& steps,
                       StartStates starts, bool is_stationary, const DrawOptions& options);

}  // namespace variates::detail
