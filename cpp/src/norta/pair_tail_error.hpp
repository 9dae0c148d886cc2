#pragma once

#include "marginals/standardised_law.hpp"

namespace variates::detail {

/// By how much a Pearson correlation `corr` may be off, as it rests on tails with these shares.
/// `score_corr` is the correlation of jointly normal scores, or 1 if extremes come together anyway.
double tail_error_of_pair(const TailShares& a, const TailShares& b, double corr, double score_corr);

}  // namespace variates::detail
