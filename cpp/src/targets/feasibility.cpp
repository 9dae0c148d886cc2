#include "targets/feasibility.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <map>

#include "core/checks.hpp"
#include "linalg/product.hpp"
#include "marginals/mid_rank_law.hpp"
#include "marginals/standardised_law.hpp"

namespace variates::detail {

std::vector<Suspect> suspects(const Matrix& corr, double allowance,
                              FunctionRef<CorrelationBounds(Index, Index)> bounds) {
  std::vector<Suspect> found;
  for (Index i = 0; i < corr.rows(); ++i) {
    for (Index j = i + 1; j < corr.rows(); ++j) {
      const auto [lowest, highest] = bounds(j, i);
      const double excess = std::max(lowest - corr(j, i), corr(j, i) - highest);
      if (excess > allowance) found.push_back({excess, i, j});
    }
  }
  std::ranges::stable_sort(found, std::greater(), &Suspect::excess);
  return found;
}

std::vector<StandardisedLaw> standardised_laws(const DistinctLaws& distinct, CorrelationKind kind,
                                               const CheckedTarget& target,
                                               const Workers& workers) {
  const Marginal constant = Marginal::empirical(std::array{0.0});
  DistinctLaws kept = distinct;
  for (const Law*& law : kept.laws) {
    if (kind == CorrelationKind::pearson && law->variance() != Variance::finite) {
      law = &constant.law();
    }
  }
  for (Index j = target.size() - 1; j >= 0; --j) {
    const Index k = distinct.law_of[j];
    if (distinct.laws[k]->variance() == Variance::finite || !target.needs_variance(j)) continue;
    kept.laws[k] = distinct.laws[k];
    kept.first_variable[k] = j;
  }
  return standardised_laws(kept, kind, target.names(), workers);
}

std::vector<StandardisedLaw> standardised_laws(const DistinctLaws& distinct, CorrelationKind kind,
                                               const Names& names, const Workers& workers) {
  std::vector<StandardisedLaw> standards(distinct.laws.size());
  const double nanoseconds = 2e4 * static_cast<double>(standards.size());
  workers.worth(nanoseconds).run(std::ssize(standards), [&](Index k, int worker) {
    std::shared_ptr<const Law> law = distinct.laws[k]->shared_from_this();
    if (kind != CorrelationKind::pearson) law = mid_rank_law(*law);
    standards[k] = StandardisedLaw(law, text("Marginal ", names[distinct.first_variable[k]]),
                                   workers.inside(worker));
  });
  return standards;
}

void check_against_laws(const CheckedTarget& target, const DistinctLaws& distinct,
                        const std::vector<StandardisedLaw>& standards, CorrelationKind kind,
                        const Workers& workers) {
  const std::vector<Index>& law_of = distinct.law_of;
  for (Index j = 0; j < target.size(); ++j) {
    const StandardisedLaw& standard = standards[law_of[j]];
    if (standard.deviation() == 0) target.check_constant(j, distinct.laws[law_of[j]]->at_score(0));
    // Observations have two customary variances, with the divisors N and N - 1.
    const auto observations = static_cast<double>(standard.law().observations());
    target.check_deviation(j, standard.deviation(), observations > 1 ? 1 / (observations - 1) : 0);
  }
  if (!target.must_be_feasible() || kind >= CorrelationKind::kendall) return;

  // Sketches clear most pairs at the cost of two matrix products.
  Matrix sketches(standards.front().sketch().size(), std::ssize(standards));
  for (Index k = 0; k < sketches.cols(); ++k) sketches.col(k) = standards[k].sketch();
  const Matrix highest = product(sketches.transpose(), sketches, workers);
  const Matrix lowest =
      product(sketches.transpose(), Matrix(sketches.colwise().reverse()), workers);
  const auto inner_bounds = [&](Index i, Index j) {
    return CorrelationBounds{lowest(law_of[i], law_of[j]), highest(law_of[i], law_of[j])};
  };

  std::map<std::pair<Index, Index>, CorrelationBounds> known;
  for (const auto [excess, i, j] : suspects(target.corr(), rounding_allowance, inner_bounds)) {
    const auto [entry, is_new] = known.try_emplace(std::minmax(law_of[i], law_of[j]));
    CorrelationBounds& bounds = entry->second;
    if (is_new) bounds = bounds_of(standards[law_of[i]], standards[law_of[j]], workers);
    // A trend is not ground enough to refuse what the known quantiles allow.
    const double corr = target.corr()(i, j) * std::sqrt(standards[law_of[i]].known_share() *
                                                        standards[law_of[j]].known_share());
    if (corr < bounds.lowest - rounding_allowance || corr > bounds.highest + rounding_allowance) {
      target.refuse_pair(i, j, bounds, "marginals");
    }
  }
}

}  // namespace variates::detail
