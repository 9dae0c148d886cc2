#pragma once

#include <functional>
#include <vector>

#include "marginals/standardised_law.hpp"

// Functions of a pair of laws, given by their positions in a list, and one number.
// Each borrows the list, and may be called from several threads.
namespace variates::detail {

using PairFunction = std::function<double(Index a, Index b, double x, const Workers&)>;

/// Between a Gaussian correlation and the correlation that it gives a pair, both ways. A target at
/// or beyond a bound has the solution ±1.
struct PairModel {
  PairFunction corr;
  PairFunction solve;
};

PairModel pearson_pairs(const std::vector<StandardisedLaw>& standards);
PairModel kendall_pairs(const std::vector<StandardisedLaw>& standards);

}  // namespace variates::detail
