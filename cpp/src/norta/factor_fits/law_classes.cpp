#include "norta/factor_fits/law_classes.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <optional>
#include <unordered_map>

#include "marginals/distinct_laws.hpp"
#include "marginals/mid_rank_law.hpp"
#include "marginals/quadrature.hpp"
#include "marginals/shifted_law.hpp"
#include "marginals/step_law.hpp"
#include "norta/pair_tail_error.hpp"

namespace variates::detail {
namespace {

// Standardised laws that are this close, in the root mean square, are taken for one.
constexpr double same_shape_gap = 5e-8;

double shape_gap(const StandardisedLaw& a, const StandardisedLaw& b, const Workers& workers) {
  if (const double least = (a.sketch() - b.sketch()).norm(); least > same_shape_gap) return least;
  double squares = 0;
  for_each_node(merged(a.breaks(), b.breaks()), workers,
                [&](std::span<const double> scores, std::span<const double> root_weights) {
                  std::vector<double> x(scores.begin(), scores.end());
                  std::vector<double> y = x;
                  a.standardised(x);
                  b.standardised(y);
                  for (std::size_t i = 0; i < x.size(); ++i) {
                    const double gap = (x[i] - y[i]) * root_weights[i];
                    squares += gap * gap;
                  }
                });
  return std::sqrt(squares);
}

// Puts in place of each shifted law the one that it shifts, and lists each of those once.
void unshift_laws(DistinctLaws& distinct) {
  std::unordered_map<const Law*, Index> place_of_base;
  std::vector<const Law*> kept;
  std::vector<Index> places;
  for (const Law* const law : distinct.laws) {
    const auto* const shifted = dynamic_cast<const ShiftedLaw*>(law);
    const Law* const base = shifted == nullptr ? law : &shifted->base();
    const Index next = std::ssize(kept);
    places.push_back(shifted == nullptr ? next
                                        : place_of_base.try_emplace(base, next).first->second);
    if (places.back() == next) kept.push_back(base);
  }
  distinct.laws = std::move(kept);
  for (Index& own : distinct.law_of) own = places[own];
}

}  // namespace

// Laws of one class have the same form, and keys that differ by no more than same_shape_gap.
struct LawClasses::Shape {
  enum class Form : std::uint8_t { two_values, uniform, other, constant, no_variance } form;
  double key = 0;

  [[nodiscard]] bool comes_before(const Shape& next) const {
    return form != next.form ? form < next.form : key < next.key;
  }
};

LawClasses::LawClasses(const std::vector<Marginal>& marginals, Index variables,
                       CorrelationKind kind, const Workers& workers)
    : kind_(kind) {
  DistinctLaws distinct(marginals, variables);
  unshift_laws(distinct);
  const Index count = std::ssize(distinct.laws);
  std::vector<std::pair<Shape, Index>> shapes(count);
  const Workers team = workers.worth(2e4 * static_cast<double>(count));
  team.run_blocks(count, std::min<Index>(count / 64 + 1, 256), [&](Index first, Index size, int w) {
    for (Index k = first; k < first + size; ++k) {
      shapes[k] = {shape_of(*distinct.laws[k], team.inside(w)), k};
    }
  });
  std::ranges::stable_sort(
      shapes, [](const auto& a, const auto& b) { return a.first.comes_before(b.first); });

  std::vector<Index> classes(count);
  std::optional<Shape> leader;
  std::optional<StandardisedLaw> leading;
  for (const auto& [shape, k] : shapes) {
    const bool is_other = shape.form == Shape::Form::other;
    bool joins = leader && leader->form == shape.form &&
                 shape.key - leader->key <= (is_other ? same_shape_gap : 0);
    if (joins && is_other) {
      workers.poll();
      if (!leading) leading = standard_of(*laws_.back(), workers);
      const double gap = shape_gap(*leading, standard_of(*distinct.laws[k], workers), workers);
      joins = gap <= same_shape_gap;
      if (joins) widest_gap_ = std::max(widest_gap_, gap);
    }
    if (!joins) {
      leader = shape;
      leading.reset();
      laws_.push_back(distinct.laws[k]);
      if (shape.form == Shape::Form::two_values) thresholds_.push_back(shape.key);
      if (shape.form < Shape::Form::constant) ++varying_count_;
    }
    classes[k] = std::ssize(laws_) - 1;
  }
  if (kind == CorrelationKind::pearson) find_shares(distinct.laws, classes, workers);
  class_of_ = std::move(distinct.law_of);
  for (Index& own : class_of_) own = classes[own];
}

LawClasses::Shape LawClasses::shape_of(const Law& law, const Workers& workers) const {
  using Form = Shape::Form;
  const auto* const steps = dynamic_cast<const StepLaw*>(&law);
  if (steps != nullptr && steps->values().size() == 2 && steps->values()[0] < steps->values()[1]) {
    return {Form::two_values, steps->thresholds()[0]};
  }
  if (kind_ != CorrelationKind::pearson) {
    if (real_atoms(law).empty()) return {Form::uniform};
  } else if (law.variance() != Variance::finite) {
    return {Form::no_variance};
  }
  const StandardisedLaw own = standard_of(law, workers);
  if (own.deviation() == 0) return {Form::constant};

  // The key is the sketch's component along a fixed direction, which has no symmetry.
  double key = 0;
  for (Index c = 0; c < own.sketch().size(); ++c) {
    key += own.sketch()[c] * std::sin(static_cast<double>(c * c));
  }
  return {Form::other, key / std::sqrt(static_cast<double>(own.sketch().size()))};
}

StandardisedLaw LawClasses::standard_of(const Law& law, const Workers& workers) const {
  return {kind_ == CorrelationKind::pearson ? law.shared_from_this() : mid_rank_law(law),
          "A marginal", workers};
}

StandardisedLaw LawClasses::standard(Index own, const Workers& workers) const {
  if (is_flat(own)) return standard_of(Marginal::empirical(std::array{0.0}).law(), workers);
  return standard_of(*laws_[own], workers);
}

void LawClasses::find_shares(const std::vector<const Law*>& laws, const std::vector<Index>& classes,
                             const Workers& workers) {
  for (std::size_t k = 0; k < laws.size(); ++k) {
    const auto [misjudged, lumped] = tail_shares(*laws[k]);
    if (misjudged + lumped == 0) continue;
    workers.poll();
    shares_.resize(laws_.size());
    TailShares& most = shares_[classes[k]];
    most = {std::max(most.misjudged, misjudged), std::max(most.lumped, lumped)};
  }
}

double LawClasses::tail_error(Index a, Index b, double corr, double score_corr) const {
  if (!has_heavy_tails()) return 0;
  if (shares_[a].misjudged + shares_[a].lumped + shares_[b].misjudged + shares_[b].lumped == 0) {
    return 0;
  }
  return tail_error_of_pair(shares_[a], shares_[b], corr, score_corr);
}

}  // namespace variates::detail
