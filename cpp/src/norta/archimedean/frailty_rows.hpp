#pragma once

#include "norta/archimedean/law.hpp"

namespace variates::detail {

/// The rows of an Archimedean copula, under conditions on distinct variables.
std::shared_ptr<const RowSource> frailty_rows(const ArchimedeanLaw& copula, const ColumnMaps& maps,
                                              const std::vector<GivenScores>& conditions,
                                              const Workers& workers);

}  // namespace variates::detail
