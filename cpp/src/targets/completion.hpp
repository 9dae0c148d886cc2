#pragma once

#include <limits>
#include <optional>

#include "core/parallel.hpp"
#include "core/text.hpp"

// Symmetric matrices with a unit diagonal, in which NaN marks the unknown pairs.
namespace variates::detail {

/// checked_symmetric, but a pair may be NaN on both sides.
Matrix checked_partial(std::string_view name, const Matrix& matrix, const Names& names,
                       const Workers& workers);

/// The correlation matrix of greatest determinant that has the known entries: its inverse is 0 at
/// the others. Nothing if there is none, with eigenvalues down to -`rounding` allowed.
/// Also nothing if a group needs an iterative search, and has more than `most_pairs` known pairs.
std::optional<Matrix> completed(const Matrix& partial, double rounding, const Workers& workers,
                                Index most_pairs = std::numeric_limits<Index>::max());

}  // namespace variates::detail
