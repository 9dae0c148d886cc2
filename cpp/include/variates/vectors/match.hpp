#pragma once

#include <vector>

#include "variates/marginals/marginal.hpp"
#include "variates/vectors/match_options.hpp"

namespace variates {

struct MatchResult : MatchReport {
  Matrix sample;  ///< One draw a row.
};

/// A sample that itself has the target correlation. Column j is a permutation of the quantiles of
/// marginals[j] at (k + 1/2) / size, unless they are scrambled. A single marginal stands for every
/// column.
MatchResult match(const std::vector<Marginal>& marginals, const Target& target, Index size,
                  const MatchOptions& options = {});

/// match(), written to the caller's memory, which has a column for each variable.
MatchReport match_into(Eigen::Ref<Matrix> sample, const std::vector<Marginal>& marginals,
                       const Target& target, const MatchOptions& options = {});

/// Throws what match() would for a sample of this shape that is too large. Call it before
/// allocating for match_into().
void check_match_size(Index rows, Index columns);

}  // namespace variates
