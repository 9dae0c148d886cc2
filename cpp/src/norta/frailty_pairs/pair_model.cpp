#include "norta/frailty_pairs/pair_model.hpp"

#include "core/checks.hpp"

namespace variates::detail {

PairModel archimedean_pairs(const ArchimedeanLaw& copula,
                            const std::vector<StandardisedLaw>& /*standards*/,
                            CorrelationKind /*kind*/, double /*tolerance*/) {
  refuse("The \"", copula.family(), "\" copula takes no target. Leave it out.");
}

}  // namespace variates::detail
