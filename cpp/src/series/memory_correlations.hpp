#pragma once

#include "series/memory_weights.hpp"

namespace variates::detail {

/// What the correlations between the variables' slow components are fitted to.
struct CorrelationsOfMeans {
  /// For each span of the grid, as in the record, and about their variance.
  std::vector<Matrix> by_span;
  std::vector<double> variances;

  /// Those of the scores at one step, in the average season.
  Matrix of_scores;
};

/// The root of a correlation matrix for each component, with which the variables' means are
/// correlated about as in the record. `spreads` and `weights` have an entry for each variable.
std::vector<Matrix> component_roots(const CorrelationsOfMeans& record,
                                    const std::vector<MeanSpreads>& spreads,
                                    const std::vector<MemoryWeights>& weights,
                                    const Workers& workers);

}  // namespace variates::detail
