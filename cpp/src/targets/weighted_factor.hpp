#pragma once

#include <optional>

#include "core/parallel.hpp"

namespace variates::detail {

/// The weighted nearest correlation matrix, where only the diagonal is fixed and no weight is 0.
/// `negative` is about how many eigenvalues of `given` are so. Gives nothing unless its result has
/// been shown to be the optimum.
std::optional<Matrix> nearest_by_factor(const Matrix& given, const Matrix& weights, Index negative,
                                        const Workers& workers);

}  // namespace variates::detail
