#pragma once

#include "variates/estimates/from_data.hpp"

namespace variates::detail {

/// Gives observed marginals the tails or the families of `options`. They are those of all the
/// variables in the first season, then in the second, and so on.
std::vector<Marginal> with_fitted_laws(std::vector<Marginal> observed, Index variables,
                                       const FromDataOptions& options);

}  // namespace variates::detail
