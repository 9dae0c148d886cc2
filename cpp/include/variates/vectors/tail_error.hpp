#pragma once

#include "variates/marginals/marginal.hpp"

namespace variates {

/// By how much a Pearson correlation `corr` that was computed for these marginals, such as one of
/// their correlation_bounds(), may be off. It is 0 unless a tail is too heavy to follow to its end.
double tail_error(const Marginal& a, const Marginal& b, double corr);

}  // namespace variates
