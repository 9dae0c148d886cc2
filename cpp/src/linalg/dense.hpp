#pragma once

#include <optional>

#include "core/parallel.hpp"
#include "variates/core/types.hpp"

// Eigen's cubic-time routines for the small n x n matrices. They are compiled once, here, and can
// be cancelled however large n is.
namespace variates::detail {

/// a b
Matrix product(const Matrix& a, const Matrix& b, const Workers& workers);

/// a aᵀ, exactly symmetric.
Matrix outer_square(const Matrix& a, const Workers& workers);

/// The lower triangular L with L Lᵀ = a, if a is positive definite.
std::optional<Matrix> cholesky(const Matrix& a, const Workers& workers);

/// The inverse of a lower triangular matrix.
Matrix lower_inverse(const Matrix& lower, const Workers& workers);

/// A lower triangular L with L Lᵀ = a, for a positive semidefinite a. Nothing is added to the
/// diagonal; eigenvalues that are negative, or zero to rounding, count as zero.
Matrix semidefinite_factor(const Matrix& a, const Workers& workers);

}  // namespace variates::detail
