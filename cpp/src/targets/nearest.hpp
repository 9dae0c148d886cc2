#pragma once

#include "core/parallel.hpp"
#include "variates/core/types.hpp"

namespace variates::detail {

/// Beyond this, rounding in the eigenvalues swamps a result whose entries are at most 1.
inline constexpr double largest_repairable_entry = 1e6;

/// A valid correlation matrix, and whether it is known to be the nearest.
struct Repair {
  Matrix corr;
  bool converged = true;
};

/// nearest_correlation, for a matrix that is known to be finite and symmetric. The result is valid
/// even if the search falls short, so a caller that measures its own error needs no other report.
Matrix nearest_valid(const Matrix& symmetric, double min_eigenvalue, const Workers& workers);

}  // namespace variates::detail
