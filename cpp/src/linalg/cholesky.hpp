#pragma once

#include <optional>

#include "linalg/product.hpp"

// Triangular factors of symmetric matrices, blocked so that the work is in threaded products.
namespace variates::detail {

/// The lower triangular L with L Lᵀ = a + ridge I, if that is positive definite.
std::optional<Matrix> cholesky(const Matrix& a, const Workers& workers, double ridge = 0);

/// The same in place, reading the lower triangle alone. A failure leaves any values.
bool factorise_in_place(MatrixRef a, const Workers& workers);

/// Whether no pivot is so near 0 that it could be rounding noise.
bool has_sound_pivots(const Matrix& lower, const Vector& diagonal);

/// The inverse of a lower triangular matrix.
Matrix lower_inverse(const Matrix& lower, const Workers& workers);

/// A lower triangular L with L Lᵀ = a, for a positive semidefinite a. Nothing is added to the
/// diagonal; eigenvalues that are negative, or zero to rounding, count as zero.
Matrix semidefinite_factor(const Matrix& a, const Workers& workers);

}  // namespace variates::detail
