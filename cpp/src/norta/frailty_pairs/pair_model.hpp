#pragma once

#include "norta/archimedean/law.hpp"

namespace variates::detail {

/// CopulaLaw::pairs() of an Archimedean copula.
PairModel archimedean_pairs(const ArchimedeanLaw& copula,
                            const std::vector<StandardisedLaw>& standards, CorrelationKind kind,
                            double tolerance);

}  // namespace variates::detail
