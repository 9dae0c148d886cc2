#pragma once

#include "core/parallel.hpp"
#include "norta/fit.hpp"

namespace variates::detail {

/// Finds the scores' factors for a target that is given as factors, and measures the miss. The
/// marginals, names, kind and copula of `fit` are set already, and the copula has a matrix.
void fit_to_factors(NortaFit& fit, const Factors& target, const NortaOptions& options);

/// The whole correlation matrix that a model with factors attains. A pair that has none, as one of
/// its laws lacks a variance, gets 0 under a copula with a matrix, and otherwise NaN.
Matrix attained_by_factors(const NortaFit& fit, const Workers& workers);

/// Refuses unless this many matrices over the variables fit in memory.
void check_room_for_matrices(Index variables, double count);

}  // namespace variates::detail
