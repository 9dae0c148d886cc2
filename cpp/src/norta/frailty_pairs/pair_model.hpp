#pragma once

#include "norta/archimedean/law.hpp"

namespace variates::detail {

/// For CopulaLaw::pairs. The first call of `corr` does the work for all pairs. They are right to
/// about 1e-9, whatever the tolerance.
PairModel archimedean_pairs(const ArchimedeanLaw& law,
                            const std::vector<StandardisedLaw>& standards, CorrelationKind kind,
                            double tolerance);

/// Refuses CorrelationKind::copula.
void check_kind_without_matrix(const ArchimedeanLaw& law, CorrelationKind kind);

}  // namespace variates::detail
