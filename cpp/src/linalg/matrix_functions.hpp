#pragma once

#include <optional>

#include "core/parallel.hpp"
#include "variates/core/types.hpp"

// The exponential and the logarithm of a square matrix, by scaling and squaring.
namespace variates::detail {

Matrix matrix_exp(const Matrix& a, const Workers& workers);

/// The derivative of exp at `a`, along `direction`.
Matrix matrix_exp_slope(const Matrix& a, const Matrix& direction, const Workers& workers);

/// The principal logarithm. Null if it is not real, as for an eigenvalue at or below 0.
std::optional<Matrix> matrix_log(Matrix a, const Workers& workers);

}  // namespace variates::detail
