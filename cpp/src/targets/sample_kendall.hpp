#pragma once

#include "core/parallel.hpp"
#include "variates/core/types.hpp"

namespace variates::detail {

/// Kendall's τ-b between all columns, which must be free of NaN. One that doesn't vary counts as
/// uncorrelated. A pair takes O(M log M).
Matrix sample_kendall(const Eigen::Ref<const Matrix>& columns, const Workers& workers);

}  // namespace variates::detail
