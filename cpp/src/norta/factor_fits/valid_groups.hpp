#pragma once

#include <optional>
#include <span>

#include "core/parallel.hpp"
#include "variates/core/types.hpp"

// Matrices of correlations between and within groups of given sizes, none of which is empty.
namespace variates::detail {

/// Nothing if `between` is valid. Otherwise the valid one whose matrix over the variables is
/// nearest, in the sum of the squares.
std::optional<Matrix> repaired_between(const Matrix& between, std::span<const Index> sizes,
                                       const Workers& workers);

/// A valid `between` as a positive semidefinite matrix, which is quicker to draw from, if that
/// moves no pair by more than `allowance`. A group of one may get any entry on the diagonal.
Matrix semidefinite_if_near(Matrix between, std::span<const Index> sizes, double allowance,
                            const Workers& workers);

}  // namespace variates::detail
