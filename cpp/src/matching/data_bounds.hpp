#pragma once

#include "matching/sorted_columns.hpp"
#include "targets/checked_target.hpp"

// Whether columns of data can have their target, allowing for their sampling noise.
namespace variates::detail {

/// By what share sampling alone can plausibly move the variance of that many observations.
double variance_noise(double kurtosis, Index observations);

using PairBounds = FunctionRef<CorrelationBounds(Index, Index)>;

/// Checks the pairwise bounds of columns of data, allowing for their sampling noise. That is
/// estimated for the bounds of `sorted`, whichever kind of correlation `bounds` are for.
void check_against_data(const CheckedTarget& target, const SortedColumns& sorted, PairBounds bounds,
                        const Workers& workers);

/// Each entry of the target, brought within what its two columns can attain.
Matrix attainable(Matrix target, PairBounds bounds);

}  // namespace variates::detail
