#include "core/checks.hpp"
#include "estimates/observations.hpp"
#include "norta/copula_law.hpp"
#include "norta/fit.hpp"
#include "targets/feasibility.hpp"
#include "variates/estimates/copula_fit.hpp"

namespace variates {

Norta with_observed_target(const Norta& model, const Eigen::Ref<const Matrix>& data,
                           CorrelationKind kind, const Execution& execution) {
  using namespace detail;
  if (data.cols() != model.size()) {
    refuse("data has ", data.cols(), " columns, but there are ", model.size(),
           " variables. Give a column for each variable.");
  }
  const Workers workers(execution);
  const Names names(model.names(), model.size());
  check_observations(data, kind, names);
  const Matrix observed = pairwise_correlation(data, kind, workers);
  const CopulaLaw& law = model.copula().law();
  if (!law.has_matrix()) {
    return {
        model.marginals(),
        observed,
        {kind, HermiteSolver{}, OnInfeasible::nearest, model.names(), execution, model.copula()}};
  }
  if (model.factors()) {
    refuse("A model with factors has no matrix to set beside the data's. Use check_rows.");
  }
  NortaFit fit = model.fit();
  const DistinctLaws distinct(fit.marginals, model.size());
  const std::vector<StandardisedLaw> standards = standardised_laws(distinct, kind, names, workers);
  fit.kind = kind;
  fit.target = observed;
  fit.corr = map_pairs(fit.gaussian_corr, law.pairs(standards, kind, 1e-7).corr, standards,
                       distinct.law_of, law.has_normal_scores(), workers);
  return {std::move(fit), execution};
}

}  // namespace variates
