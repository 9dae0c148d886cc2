#pragma once

#include <string_view>

#include "core/text.hpp"

// Reads a symmetric matrix as people write one.
namespace variates::detail {

/// The exactly symmetric matrix that `matrix` stands for. A triangle left blank (all NaN or all
/// zero) is mirrored from the other, and asymmetry by rounding is averaged away.
Matrix checked_symmetric(std::string_view name, const Matrix& matrix, const Names& names);

/// Refuses a correlation matrix that was typed in per cent.
void check_not_per_cent(std::string_view name, const Matrix& matrix);

}  // namespace variates::detail
