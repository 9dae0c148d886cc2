#pragma once

#include "linalg/product.hpp"

// Householder reflections I - v vᵀ, each held as its v, which has the length √2 or 0.
namespace variates::detail {

/// Replaces x with the v that reflects it onto the first axis, and returns where it lands.
/// Entries of order 1e-140 count as 0.
double make_reflection(Eigen::Ref<Vector> x);

/// x becomes H₀ H₁ ... x for the columns of `reflections`, or ... H₁ H₀ x if `transposed`.
void reflect(MatrixRef x, const Eigen::Ref<const Matrix>& reflections, bool transposed,
             const Workers& workers);

/// Replaces a = Q R, which has no more rows than columns, with R.
void triangularise(MatrixRef a, const Workers& workers);

}  // namespace variates::detail
