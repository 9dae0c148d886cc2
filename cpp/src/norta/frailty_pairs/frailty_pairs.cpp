#include "norta/frailty_pairs/frailty_pairs.hpp"

#include <algorithm>
#include <map>

#include "core/simd.hpp"
#include "marginals/step_law.hpp"

namespace variates::detail {

FrailtyPairs::FrailtyPairs(const std::vector<StandardisedLaw>& standards, CorrelationKind kind)
    : kind_(kind) {
  // The mid-ranks of a discrete law are set by its breaks.
  std::map<std::pair<const Law*, std::vector<double>>, Index> seen;
  for (const StandardisedLaw& standard : standards) {
    const bool by_breaks = kind != CorrelationKind::pearson &&
                           dynamic_cast<const StepLaw*>(&standard.law()) != nullptr;
    const auto [entry, is_new] =
        seen.try_emplace({by_breaks ? nullptr : &standard.law(),
                          by_breaks ? standard.breaks() : std::vector<double>()},
                         count());
    if (is_new) {
      shapes_.push_back(&standard);
      law_of_shape_.push_back(std::ssize(shape_of_));
    }
    shape_of_.push_back(entry->second);
  }
  if (kind != CorrelationKind::kendall) {
    integral_.emplace(shapes_);
    return;
  }
  gaussian_ = kendall_pairs(standards);
  for (const StandardisedLaw* const standard : shapes_) ties_.emplace_back(standard->law());
}

FrailtyPairs::Under FrailtyPairs::under(const PairCopula& copula, double tolerance,
                                        const Workers& workers) {
  Under result;
  result.pairs_ = this;
  result.copula_ = copula;
  result.tolerance_ = tolerance;
  if (integral_ && !copula.is_independent()) {
    result.pearson_ = integral_->under(copula, tolerance, workers);
  }
  if (!integral_) result.untied_tau_ = make_generator(copula.family, copula.theta)->kendall();
  return result;
}

double FrailtyPairs::Under::operator()(ShapePair pair, const Workers& workers) const {
  const auto [a, b] = std::minmax(pair[0], pair[1]);
  if (copula_.is_independent() || pairs_->shape(a).deviation() == 0 ||
      pairs_->shape(b).deviation() == 0) {
    return 0;
  }
  if (pairs_->integral_) return std::clamp(pearson_(a, b), -1.0, 1.0);
  const TiedCells& first = pairs_->ties_[a];
  const TiedCells& second = pairs_->ties_[b];
  if (!first.has_ties() && !second.has_ties()) return untied_tau_;
  return std::clamp(first.tau_with(second, copula_, tolerance_, workers), -1.0, 1.0);
}

Vector FrailtyPairs::Under::each(std::span<const ShapePair> list,
                                       const Workers& workers) const {
  Vector result(std::ssize(list));
  const bool is_quick = pairs_->integral_.has_value();
  const Workers team = workers.worth((is_quick ? 500 : 5e4) * static_cast<double>(list.size()));
  team.run_blocks(result.size(), is_quick ? 1024 : 8, [&](Index first, Index count, int worker) {
    const Workers own = team.inside(worker);
    for (Index k = first; k < first + count; ++k) result(k) = (*this)(list[k], own);
  });
  return result;
}

double FrailtyPairs::bound(ShapePair pair, double side, const Workers& workers) const {
  const auto [a, b] = pair;
  if (shape(a).deviation() == 0 || shape(b).deviation() == 0) return 0;
  if (!integral_) return gaussian_.corr(law_of_shape_[a], law_of_shape_[b], side, workers);
  const auto [lowest, highest] = bounds_of(shape(a), shape(b), workers);
  return side < 0 ? lowest : highest;
}

bool FrailtyPairs::surely_exceeds(ShapePair pair, double corr) const {
  if (!integral_) return false;
  const Vector& a = shape(pair[0]).sketch();
  const Vector& b = shape(pair[1]).sketch();
  return corr < 0 ? a.dot(b.reverse()) < corr : a.dot(b) > corr;
}

}  // namespace variates::detail
