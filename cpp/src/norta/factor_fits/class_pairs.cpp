#include "norta/factor_fits/class_pairs.hpp"

#include <algorithm>
#include <cmath>

#include "core/checks.hpp"

namespace variates::detail {

ClassPairs::ClassPairs(const LawClasses& classes, std::span<const Index> listed,
                       const CopulaLaw& copula, const Workers& workers)
    : is_kendall_(classes.kind() == CorrelationKind::kendall),
      keeps_zeros_(copula.has_normal_scores()) {
  std::vector<Index> used(listed.begin(), listed.end());
  std::ranges::sort(used);
  used.erase(std::unique(used.begin(), used.end()), used.end());
  standard_of_.reserve(listed.size());
  for (const Index own : listed) {
    standard_of_.push_back(std::ranges::lower_bound(used, own) - used.begin());
  }
  standards_.resize(used.size());
  const Workers team = workers.worth(2e4 * static_cast<double>(used.size()));
  team.run(std::ssize(used), [&](Index k, int worker) {
    standards_[k] = classes.standard(used[k], team.inside(worker));
  });
  model_ = copula.pairs(standards_, classes.kind(), 1e-7);
}

double ClassPairs::apply(const PairFunction& function, Index i, Index j, double entry,
                         const Workers& workers) const {
  const auto [a, b] = std::minmax(standard_of_[i], standard_of_[j]);
  if ((keeps_zeros_ && entry == 0) || standards_[a].deviation() == 0 ||
      standards_[b].deviation() == 0) {
    return 0;
  }
  return std::clamp(function(a, b, entry, workers), -1.0, 1.0);
}

Matrix ClassPairs::apply(const PairFunction& function, Matrix entries,
                         const Workers& workers) const {
  // map_pairs does pairs that are alike only once, for which it sorts a list of them all.
  constexpr Index most_to_sort = 2'000;
  const Index count = entries.rows();
  const bool is_sorted = count <= most_to_sort;
  if (is_sorted) {
    const Vector diagonal = entries.diagonal();
    const auto by_class = [&](Index a, Index b, double entry, const Workers& own) {
      own.poll();
      return function(a, b, entry, own);
    };
    entries = map_pairs(entries, by_class, standards_, standard_of_, keeps_zeros_, workers);
    entries.diagonal() = diagonal;
  }
  const Workers team = workers.worth(2e4 * static_cast<double>(count));
  team.run(count, [&](Index j, int worker) {
    const Workers own = team.inside(worker);
    for (Index i = is_sorted ? j : 0; i <= j; ++i) {
      if (std::isnan(entries(i, j))) continue;
      if (i % 16 == 15) own.poll();
      entries(i, j) = entries(j, i) = apply(function, i, j, entries(i, j), own);
    }
  });
  return entries;
}

std::optional<CorrelationBounds> ClassPairs::exceeded(Index i, Index j, double target,
                                                      const Workers& workers) {
  const std::pair<Index, Index> key = std::minmax(standard_of_[i], standard_of_[j]);
  const StandardisedLaw& a = standards_[key.first];
  const StandardisedLaw& b = standards_[key.second];
  if (target == 0 || a.deviation() == 0 || b.deviation() == 0) return std::nullopt;
  if (!is_kendall_) {
    const double inner =
        target > 0 ? a.sketch().dot(b.sketch()) : -a.sketch().dot(b.sketch().reverse());
    if (std::abs(target) <= inner + rounding_allowance) return std::nullopt;
  }
  const auto [entry, is_new] = bounds_.try_emplace(key);
  CorrelationBounds& bounds = entry->second;
  if (is_new) {
    bounds = is_kendall_ ? CorrelationBounds{corr(i, j, -1, workers), corr(i, j, 1, workers)}
                         : bounds_of(a, b, workers);
  }
  // A trend is not ground enough to refuse what the known quantiles allow.
  const double known = target * std::sqrt(a.known_share() * b.known_share());
  if (known < bounds.lowest - rounding_allowance || known > bounds.highest + rounding_allowance) {
    return bounds;
  }
  return std::nullopt;
}

}  // namespace variates::detail
