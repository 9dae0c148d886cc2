#pragma once

#include "matching/sorted_columns.hpp"
#include "targets/checked_target.hpp"

// Whether columns of data can have their target, allowing for their sampling noise.
namespace variates::detail {

/// By what share sampling alone can plausibly move the variance of that many observations.
double variance_noise(double kurtosis, Index observations);

/// Checks the pairwise bounds of columns of data, allowing for their sampling noise.
void check_against_data(const CheckedTarget& target, const SortedColumns& sorted,
                        const Workers& workers);

}  // namespace variates::detail
