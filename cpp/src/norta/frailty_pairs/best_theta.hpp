#pragma once

#include "norta/frailty_pairs/stated_pairs.hpp"

namespace variates::detail {

/// The copula of this family with the least sum of squared misses over the stated pairs. If no pair
/// depends on θ, it is independence.
PairCopula best_theta(PairCopula copula, bool may_be_negative,
                      const std::vector<PairClass>& classes, FrailtyPairs& pairs,
                      const Workers& workers);

}  // namespace variates::detail
