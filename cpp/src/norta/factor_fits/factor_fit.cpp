#include "norta/factor_fits/factor_fit.hpp"

#include "core/checks.hpp"

namespace variates::detail {

void fit_to_factors(NortaFit& fit, const Factors& target, const NortaOptions& options) {
  if (options.kind != CorrelationKind::copula) refuse("Factors need kind=\"copula\".");
  fit.factors = fit.target_factors = target;
}

}  // namespace variates::detail
