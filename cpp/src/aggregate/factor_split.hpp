#pragma once

#include <optional>

#include "variates/vectors/factors.hpp"

namespace variates::detail {

/// Factors with this correlation matrix, which leave much own noise to the variables that have a
/// weight. There are none for a large matrix without one common correlation.
std::optional<Factors> split_into_factors(const Matrix& corr, const Vector& weights,
                                          const Execution& execution);

}  // namespace variates::detail
