#pragma once

#include "aggregate/ranked_totals.hpp"

namespace variates::detail {

/// The number of equally weighted rows that the smaller side of a cut is worth.
double rows_beside(const RankedTotals& totals, const TailCut& cut);

/// The half width of a 95% interval about the cut's quantile, over 1.96.
double quantile_error(const RankedTotals& totals, const TailCut& cut, const TotalShape& shape);

}  // namespace variates::detail
