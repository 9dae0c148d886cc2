#include "norta/frailty_pairs/fit_frailty.hpp"

#include <algorithm>
#include <cmath>

#include "core/checks.hpp"
#include "norta/frailty_pairs/frailty_target.hpp"
#include "norta/frailty_pairs/pair_model.hpp"
#include "targets/feasibility.hpp"
#include "targets/size_limits.hpp"
#include "variates/core/errors.hpp"

namespace variates::detail {
namespace {

// The laws of a target's representatives. For Pearson's kind, one with no variance stands as a
// constant, so that a target may leave its pairs unstated.
class RepresentedLaws {
 public:
  RepresentedLaws(const std::vector<Marginal>& marginals, const Representatives& members,
                  CorrelationKind kind, const Names& names, const Workers& workers)
      : members_(members),
        names_(names),
        kind_(kind),
        distinct_(chosen(marginals, members), std::ssize(members.variables)) {
    for (Index& first : distinct_.first_variable) first = members.variables[first];
    const Marginal constant = Marginal::empirical(std::array{0.0});
    DistinctLaws kept = distinct_;
    for (const Law*& law : kept.laws) {
      if (lacks_variance(*law)) law = &constant.law();
    }
    standards_ = standardised_laws(kept, kind, names, workers);
  }

  [[nodiscard]] const std::vector<StandardisedLaw>& standards() const { return standards_; }
  [[nodiscard]] const std::vector<Index>& law_of() const { return distinct_.law_of; }

  // Refuses a law with no variance that is in a stated pair. A target of 0 does not count if the
  // variables may be independent.
  void check_variances(bool may_be_independent) const {
    for (Index k = 0; k < members_.corr.cols(); ++k) {
      if (lacks_variance(law(k)) && partner(k, may_be_independent ? 0 : -1) >= 0) refuse_law(k);
    }
  }

  void check_constants() const {
    for (Index k = 0; k < members_.corr.cols(); ++k) {
      if (standards_[law_of()[k]].deviation() != 0) continue;
      const Index other = partner(k, 1e-12);
      if (other < 0) continue;
      refuse<InfeasibleError>(
          "Column ", names_[members_.variables[k]], " is constant at ", law(k).at_score(0),
          ", so its correlation of ", significant(members_.corr(other, k), 7), " with column ",
          names_[other == k ? members_.seconds[k] : members_.variables[other]],
          " cannot be met. Drop the column, or set its correlations to 0 or leave them unstated.");
    }
  }

  void check_diagonal(const CheckedTarget& covariance) const {
    for (Index k = 0; k < covariance.size(); ++k) {
      if (lacks_variance(law(k))) refuse_law(k);
      // Observations have two customary variances, with the divisors N and N - 1.
      const auto observations = static_cast<double>(law(k).observations());
      covariance.check_deviation(k, standards_[law_of()[k]].deviation(),
                                 observations > 1 ? 1 / (observations - 1) : 0);
    }
  }

 private:
  static std::vector<Marginal> chosen(const std::vector<Marginal>& marginals,
                                      const Representatives& members) {
    if (marginals.size() == 1) return marginals;
    std::vector<Marginal> some;
    some.reserve(members.variables.size());
    for (const Index j : members.variables) some.push_back(marginals[j]);
    return some;
  }

  [[nodiscard]] const Law& law(Index member) const { return *distinct_.laws[law_of()[member]]; }

  [[nodiscard]] bool lacks_variance(const Law& of) const {
    return kind_ == CorrelationKind::pearson && of.variance() != Variance::finite;
  }

  // A representative whose target with this one is larger than `size`, or -1.
  [[nodiscard]] Index partner(Index member, double size) const {
    for (Index k = 0; k < members_.corr.rows(); ++k) {
      const bool is_itself = k == member && members_.seconds[k] == members_.variables[k];
      if (!is_itself && std::abs(members_.corr(k, member)) > size) return k;
    }
    return -1;
  }

  // Standardising the law gives the reason.
  void refuse_law(Index member) const {
    const StandardisedLaw refused(law(member).shared_from_this(),
                                  text("Marginal ", names_[members_.variables[member]]), Workers());
  }

  const Representatives& members_;
  const Names& names_;
  CorrelationKind kind_;
  DistinctLaws distinct_;
  std::vector<StandardisedLaw> standards_;
};

// `covariance` is null unless the target is one.
void meet_frailty_target(NortaFit& fit, const Representatives& members,
                         const CheckedTarget* covariance, const NortaOptions& options,
                         const Workers& workers) {
  const Names names(options.names, fit.size());
  const RepresentedLaws laws(fit.marginals, members, options.kind, names, workers);
  laws.check_variances(true);
  if (covariance != nullptr) laws.check_diagonal(*covariance);
  FrailtyTarget target(*archimedean_law(options.copula), fit.size(), members, laws.standards(),
                       laws.law_of(), options.kind, workers);
  if (options.on_infeasible == OnInfeasible::raise) {
    laws.check_constants();
    target.check_signs(names, covariance != nullptr);
    target.check_bounds(names, covariance != nullptr);
  }
  fit.copula = target.copula();
  laws.check_variances(archimedean_law(fit.copula)->generator().is_independent());
  const auto [max_error, worst] = target.misses(fit.copula);
  fit.max_error = max_error;
  fit.worst_pair = worst;
}

}  // namespace

void fit_frailty(NortaFit& fit, const Target& target, const NortaOptions& options) {
  const ArchimedeanLaw& law = *archimedean_law(options.copula);
  const Index size = count_variables(fit.marginals, target);
  check_kind_without_matrix(law, options.kind);
  if (!std::holds_alternative<HermiteSolver>(options.solver)) {
    refuse("The published solvers know no copula but the Gaussian. Leave out solver.");
  }
  if (size < 1) refuse("There are no variables. Give at least one.");
  if ((target.is_none() || target.factors()) && target.size() != size) {
    refuse("The target is for ", target.size(), " variables, but there are ", size,
           " marginals. Give one for each variable, or one for all.");
  }
  if (law.has_theta() || target.is_none()) law.check_variables(size);
  const Names names(options.names, size);
  fit.factors = Factors::common(size, 0);
  if (target.is_none()) return;

  const Workers workers(options.execution);
  if (target.factors()) {
    fit.target_factors = target.factors();
    meet_frailty_target(fit, Representatives::of(*target.factors(), fit.marginals, workers),
                        nullptr, options, workers);
    return;
  }
  check_size(0, size, 1);
  const CheckedTarget checked(target, size, options.kind, options.on_infeasible, options.names,
                              workers);
  fit.target = checked.corr();
  meet_frailty_target(fit, Representatives::of(checked.corr()),
                      target.is_covariance() ? &checked : nullptr, options, workers);
}

}  // namespace variates::detail
