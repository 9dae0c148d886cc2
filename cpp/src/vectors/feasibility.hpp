#pragma once

#include "vectors/checked_target.hpp"
#include "vectors/distinct_laws.hpp"
#include "vectors/ladders.hpp"

// Whether each pair of variables can have its target. Passing is necessary, but not sufficient.
namespace variates::detail {

/// By what share sampling alone can plausibly move the variance of that many observations.
double variance_noise(double kurtosis, Index observations);

/// Checks the variances and the pairwise bounds of laws.
void check_against_laws(const CheckedTarget& target, const DistinctLaws& distinct,
                        CorrelationKind kind, const Workers& workers);

/// Checks the pairwise bounds of columns of data, allowing for their sampling noise.
void check_against_data(const CheckedTarget& target, const Ladders& ladders,
                        const Workers& workers);

}  // namespace variates::detail
