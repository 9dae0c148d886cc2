#include "norta/frailty_pairs/frailty_target.hpp"

#include <algorithm>
#include <cmath>

#include "core/checks.hpp"
#include "norta/frailty_pairs/best_theta.hpp"
#include "norta/pair_tail_error.hpp"
#include "variates/core/errors.hpp"

namespace variates::detail {

FrailtyTarget::FrailtyTarget(const ArchimedeanLaw& law, Index size, const Representatives& members,
                             const std::vector<StandardisedLaw>& standards,
                             const std::vector<Index>& law_of, CorrelationKind kind,
                             const Workers& workers)
    : law_(law),
      size_(size),
      workers_(workers),
      pairs_(standards, kind),
      classes_(pair_classes(members, law_of, pairs_, workers)) {}

bool FrailtyTarget::may_be_negative() const {
  return size_ <= 2 && theta_range(law_.archimedean_family()).lowest < 0;
}

void FrailtyTarget::check_signs(const Names& names, bool is_covariance) const {
  if (may_be_negative() || classes_.empty()) return;
  const PairClass& least =
      *std::ranges::min_element(classes_, {}, [](const PairClass& x) { return x.lowest.value; });
  if (least.lowest.value < -rounding_allowance) {
    refuse_entry(least, least.lowest, names, is_covariance);
  }
}

void FrailtyTarget::check_bounds(const Names& names, bool is_covariance) const {
  for (const PairClass& alike : classes_) {
    workers_.poll();
    // A trend is not ground enough to refuse what the known quantiles allow.
    const double known = std::sqrt(pairs_.shape(alike.shapes[0]).known_share() *
                                   pairs_.shape(alike.shapes[1]).known_share());
    for (const auto& [entry, side] : {std::pair(alike.lowest, -1.0), {alike.highest, 1.0}}) {
      const double size = side * entry.value * known - rounding_allowance;
      if (size <= 0 || pairs_.surely_exceeds(alike.shapes, side * size)) continue;
      if (size > side * pairs_.bound(alike.shapes, side, workers_)) {
        refuse_entry(alike, entry, names, is_covariance);
      }
    }
  }
}

void FrailtyTarget::refuse_entry(const PairClass& alike, const StatedEntry& entry,
                                 const Names& names, bool is_covariance) const {
  const double lowest = may_be_negative() ? pairs_.bound(alike.shapes, -1, workers_) : 0;
  const double highest = pairs_.bound(alike.shapes, 1, workers_);
  const int decimals = std::max(lowest - entry.value, entry.value - highest) > 1e-4 ? 4 : 7;
  const auto [i, j] = std::minmax(entry.i, entry.j);
  const std::string value = significant(entry.value, 7);
  refuse<InfeasibleError>(
      is_covariance ? text("the correlation ", value, " of ", names.entry("cov", i, j))
                    : text(names.entry("corr", i, j), " = ", value),
      " is outside [", fixed(lowest, decimals), ", ", fixed(highest, decimals),
      "], the range that the \"", law_.family(), "\" copula allows these two marginals.",
      entry.value < 0 && !may_be_negative()
          ? " For negative dependence, use the Gaussian copula, a t copula, or Frank's with two "
            "variables."
          : "",
      " Pass on_infeasible=\"nearest\" to get as close as possible.");
}

Copula FrailtyTarget::copula() {
  if (law_.has_theta()) return Copula(law_.shared_from_this());
  const PairCopula best = best_theta({law_.archimedean_family(), 0, law_.is_flipped()},
                                     may_be_negative(), classes_, pairs_, workers_);
  return archimedean_copula(best.family, best.theta, best.flipped);
}

FrailtyTarget::Misses FrailtyTarget::misses(const Copula& copula) {
  std::vector<FrailtyPairs::ShapePair> list(classes_.size());
  std::ranges::transform(classes_, list.begin(), &PairClass::shapes);
  const PairCopula pair{law_.archimedean_family(), archimedean_law(copula)->generator().theta(),
                        law_.is_flipped()};
  const Vector attained = pairs_.under(pair, FrailtyPairs::fine, workers_).each(list, workers_);
  std::vector<TailShares> shares(pairs_.count());
  for (Index k = 0; k < pairs_.count(); ++k) shares[k] = tail_shares(pairs_.shape(k).law());

  Misses found;
  double largest = -1;
  for (Index k = 0; k < attained.size(); ++k) {
    const double doubt = tail_error_of_pair(shares[list[k][0]], shares[list[k][1]], attained(k), 1);
    for (const StatedEntry& entry : {classes_[k].lowest, classes_[k].highest}) {
      const double miss = std::abs(entry.value - attained(k));
      found.max_error = std::max(found.max_error, miss + doubt);
      if (miss <= largest) continue;
      largest = miss;
      found.worst = {std::min(entry.i, entry.j), std::max(entry.i, entry.j), entry.value,
                     attained(k)};
    }
  }
  return found;
}

}  // namespace variates::detail
