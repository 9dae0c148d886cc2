#pragma once

#include <optional>

#include "core/parallel.hpp"

namespace variates::detail {

/// How far below 0 an eigenvalue of its result may lie.
inline constexpr double dual_shortfall = 5e-9;

/// The correlation matrix nearest to `given` under positive weights, of which infinite ones fix
/// their entries. It is quick where it works, and gives nothing unless its result is optimal.
std::optional<Matrix> nearest_by_dual(const Matrix& given, const Matrix& weights, int most_rounds,
                                      const Workers& workers);

}  // namespace variates::detail
