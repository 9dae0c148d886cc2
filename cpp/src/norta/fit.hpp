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
};

NortaFit fit_norta(const std::vector<Marginal>& marginals, const Target& target,
                   const NortaOptions& options);

}  // namespace variates::detail
