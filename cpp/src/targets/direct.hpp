#pragma once

#include "marginals/standardised_law.hpp"

namespace variates::detail {

/// The correlation of two laws whose scores have the correlation `rho`, by direct integration.
/// It is meant for |rho| near 1, where series converge slowly, and takes time in proportion to the
/// number of breaks.
double direct_correlation(const StandardisedLaw& a, const StandardisedLaw& b, double rho,
                          const Workers& workers);

}  // namespace variates::detail
