#pragma once

#include <cmath>

#include "core/checks.hpp"
#include "linalg/cholesky.hpp"

// A ridge is a number that is added to the diagonal of a matrix to make it positive definite.
namespace variates::detail {

/// The ridges to try: `first`, and then each `growth` times the last, but at least `least`.
struct RidgeSteps {
  double first;
  double growth;
  double least = 0;
};

/// Calls `factorise` with ever larger ridges until it succeeds, and gives the last of them.
inline double grow_ridge(RidgeSteps steps, FunctionRef<bool(double ridge)> factorise) {
  double ridge = steps.first;
  while (!factorise(ridge)) {
    ridge = std::max(steps.growth * ridge, steps.least);
    if (!std::isfinite(ridge)) {
      refuse<std::runtime_error>("A covariance matrix has an entry that is not finite.");
    }
  }
  return ridge;
}

struct RidgedFactor {
  Matrix lower;
  double ridge = 0;
};

/// The Cholesky factor of `a` with the first of the ridges that gives it one.
inline RidgedFactor ridged_cholesky(const Matrix& a, RidgeSteps steps, const Workers& workers) {
  RidgedFactor factor;
  factor.ridge = grow_ridge(steps, [&](double ridge) {
    std::optional<Matrix> lower = cholesky(a, workers, ridge);
    if (!lower) return false;
    factor.lower = *std::move(lower);
    return true;
  });
  return factor;
}

}  // namespace variates::detail
