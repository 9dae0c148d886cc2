#pragma once

#include <vector>

#include "variates/vectors/norta.hpp"

namespace variates::detail {

/// All that there is to a fitted model.
struct NortaFit {
  std::vector<Marginal> marginals;
  Matrix target;
  Matrix gaussian_corr;
  Matrix corr;
  bool repaired = false;
  Copula copula = {};
  std::vector<std::string> names = {};
  CorrelationKind kind = CorrelationKind::pearson;

  /// The correlations of the scores, in place of `gaussian_corr`. Under a copula that has no matrix
  /// they are all 0. With these, `corr` is empty, and so is `target` unless it was a matrix.
  std::optional<Factors> factors = {};
  std::optional<Factors> target_factors = {};

  /// What a model with `factors` was measured to miss.
  double max_error = 0;
  PairMiss worst_pair = {};

  [[nodiscard]] Index size() const { return factors ? factors->size() : target.rows(); }
};

NortaFit fit_norta(const std::vector<Marginal>& marginals, const Target& target,
                   const NortaOptions& options);

}  // namespace variates::detail
