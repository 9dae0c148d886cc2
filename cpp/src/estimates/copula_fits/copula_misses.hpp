#pragma once

#include "estimates/copula_fits/ranked_columns.hpp"
#include "variates/estimates/copula_fit.hpp"

namespace variates::detail {

/// CopulaFit::warning, for a fit with factors or with no matrix.
std::string missed_pair(const CopulaFit& fit, const TableRanks& columns, GapDrivers& drivers,
                        const Names& names, const Workers& workers);

}  // namespace variates::detail
