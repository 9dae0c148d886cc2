#pragma once

#include "norta/fit.hpp"

namespace variates::detail {

/// For a copula that has no matrix: sets the fit's copula with its θ, its factors, its target and
/// what that is missed by.
void fit_frailty(NortaFit& fit, const Target& target, const NortaOptions& options);

}  // namespace variates::detail
