#pragma once

#include "random/draws.hpp"
#include "series/totals/total_line.hpp"

namespace variates::detail {

/// Values of variable i at the counted steps of period k that add up to its total, and are close to
/// those at the base of `line`. Gives false if it finds none that the marginals have.
bool find_exact_values(TotalLine& line, const Periods& periods, Index k, Index i, Draws& draws,
                       Vector& values);

}  // namespace variates::detail
