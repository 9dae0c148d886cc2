#pragma once

#include <optional>
#include <string_view>

#include "core/text.hpp"
#include "linalg/product.hpp"

// Reads a symmetric matrix as people write or compute one.
namespace variates::detail {

/// The exactly symmetric matrix that `matrix` stands for. A triangle left blank (all NaN or all
/// zero) is mirrored from the other, and asymmetry by rounding is averaged away.
Matrix checked_symmetric(std::string_view name, Operand matrix, const Names& names,
                         const Workers& workers = {});

/// Refuses a correlation matrix that was typed in per cent.
void check_not_per_cent(std::string_view name, const Matrix& matrix);

/// A covariance that is a difference, as a conditional one is, has rounding errors of one size
/// throughout, which swamp its smallest variances. This gives it without them, or nothing if it
/// shows no trace of them: small variances may also come from small units.
std::optional<Matrix> without_cancellation_errors(const Matrix& cov, const Workers& workers);

}  // namespace variates::detail
