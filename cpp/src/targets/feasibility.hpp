#pragma once

#include "marginals/distinct_laws.hpp"
#include "marginals/standardised_law.hpp"
#include "targets/checked_target.hpp"

// Whether each pair of variables can have its target. Passing is necessary, but not sufficient.
namespace variates::detail {

/// As many variables as marginals, unless there is just one marginal.
inline Index count_variables(const std::vector<Marginal>& marginals, const Target& target) {
  return marginals.size() == 1 ? target.size() : std::ssize(marginals);
}

struct Suspect {
  double excess;
  Index i;
  Index j;
};

/// The pairs whose targets are outside bounds(i, j) by more than `allowance`, the worst first.
std::vector<Suspect> suspects(const Matrix& corr, double allowance,
                              FunctionRef<CorrelationBounds(Index, Index)> bounds);

/// Each distinct law standardised, or for rank correlations its mid-ranks.
std::vector<StandardisedLaw> standardised_laws(const DistinctLaws& distinct, CorrelationKind kind,
                                               const Names& names, const Workers& workers);

/// The same, but a law with no variance is not refused if all its variables are to be uncorrelated.
/// It then stands as a constant, whose pairs need no solving.
std::vector<StandardisedLaw> standardised_laws(const DistinctLaws& distinct, CorrelationKind kind,
                                               const CheckedTarget& target, const Workers& workers);

/// Checks the variances and, but for Kendall's correlation, the pairwise bounds of laws.
void check_against_laws(const CheckedTarget& target, const DistinctLaws& distinct,
                        const std::vector<StandardisedLaw>& standards, CorrelationKind kind,
                        const Workers& workers);

}  // namespace variates::detail
