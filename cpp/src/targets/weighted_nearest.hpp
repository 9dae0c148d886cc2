#pragma once

#include "core/parallel.hpp"
#include "targets/nearest.hpp"

namespace variates::detail {

/// The correlation matrix that minimises the sum of (weights × differences)². A weight is infinite
/// for a fixed entry, and 0 for an unknown one, whose value in `symmetric` is ignored.
/// Throws InfeasibleError if the fixed entries admit no such matrix.
Repair nearest_weighted(const Matrix& symmetric, const Matrix& weights, double min_eigenvalue,
                        const Workers& workers);

/// The matrix of nearest_weighted(), with the weight 1 for all entries but NaN.
Matrix nearest_partial(const Matrix& partial, const Workers& workers);

}  // namespace variates::detail
