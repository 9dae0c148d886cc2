#pragma once

#include "norta/copula_law.hpp"
#include "norta/row_source.hpp"
#include "variates/vectors/factors.hpp"

namespace variates::detail {

/// The rows of a Gaussian or t copula whose matrix is `factors`, under conditions on distinct
/// variables. A row takes a time in proportion to the loadings, or to the variables and the square
/// of the groups.
std::shared_ptr<const RowSource> factor_rows(const Factors& factors, const Copula& copula,
                                             ColumnMaps maps,
                                             const std::vector<GivenScores>& conditions,
                                             const Workers& workers);

}  // namespace variates::detail
