#pragma once

#include "variates/core/types.hpp"

namespace variates::detail {

/// The x ≥ 0 that minimises ‖a x - b‖, by Lawson and Hanson's method, from a start x ≥ 0.
/// It is for a few dozen columns, which may be nearly dependent.
Vector nonnegative_least_squares(const Matrix& a, const Vector& b, Vector x);

}  // namespace variates::detail
