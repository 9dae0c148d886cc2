#pragma once

#include "marginals/profile.hpp"
#include "vectors/checked_target.hpp"
#include "vectors/distinct_laws.hpp"
#include "vectors/ladders.hpp"

// Whether each pair of variables can have its target. Passing is necessary, but not sufficient.
namespace variates::detail {

/// By what share sampling alone can plausibly move the variance of that many observations.
double variance_noise(double kurtosis, Index observations);

/// The profile of each distinct law, or for rank correlations of its mid-ranks.
std::vector<Profile> profiles_of(const DistinctLaws& distinct, CorrelationKind kind,
                                 const Names& names, const Workers& workers);

/// Checks the variances and, but for Kendall's correlation, the pairwise bounds of laws.
void check_against_laws(const CheckedTarget& target, const DistinctLaws& distinct,
                        const std::vector<Profile>& profiles, CorrelationKind kind,
                        const Workers& workers);

/// Checks the pairwise bounds of columns of data, allowing for their sampling noise.
void check_against_data(const CheckedTarget& target, const Ladders& ladders,
                        const Workers& workers);

}  // namespace variates::detail
