#pragma once

#include <span>

#include "variates/core/types.hpp"

namespace variates::detail {

/// The covariances of the groups' means, for standardised variables with the correlations
/// `between`. Those are valid if and only if this matrix is positive semidefinite, and none of them
/// is above 1. A group with no members gets a row of zeros.
Matrix group_mean_covariances(const Matrix& between, std::span<const Index> sizes);

}  // namespace variates::detail
