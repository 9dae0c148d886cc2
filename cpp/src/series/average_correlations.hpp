#pragma once

#include "series/lag_fit.hpp"
#include "series/mean_spreads.hpp"

namespace variates::detail {

/// Each variable's correlations of scores at the grid's nodes, a column each, along the record's
/// seasons. The seasons count in proportion to the `slopes` of `spreads`.
Matrix average_correlations(const LagFit& fit, const SeriesLayout& layout, const MemoryGrid& grid,
                            const std::vector<MeanSpreads>& spreads, const Workers& workers);

}  // namespace variates::detail
