#pragma once

#include "norta/copula_law.hpp"

// What the Gaussian copula and Student's share.
namespace variates::detail {

/// The law of the scores under conditions on the vector behind them, which is Student's, or normal
/// if `df` is 0. `to_scores` maps the vector's entries. The matrix may be singular.
MixedNormal elliptical_given(const Matrix& matrix, const std::vector<GivenScores>& conditions,
                             double df, ScoreMap to_scores, const Workers& workers);

}  // namespace variates::detail
