#include "marginals/standardised_law.hpp"

#include <algorithm>
#include <cmath>

#include "core/checks.hpp"
#include "core/lasting.hpp"
#include "marginals/quadrature.hpp"
#include "marginals/shifted_law.hpp"
#include "marginals/step_law.hpp"
#include "marginals/tailed_law.hpp"

namespace variates::detail {
namespace {

const std::vector<double>& cell_edges() {
  static const auto& edges = lasting([] {
    std::vector<double> scores;
    for (int k = -40; k <= 40; ++k) scores.push_back(k / 8.0);
    return scores;
  }());
  return edges;
}

std::shared_ptr<const Law> without_shift(std::shared_ptr<const Law> law) {
  const auto* const shifted = dynamic_cast<const ShiftedLaw*>(law.get());
  if (shifted == nullptr) return law;
  if (shifted->scale() == 1) return shifted->base().shared_from_this();
  return std::make_shared<ShiftedLaw>(shifted->base().shared_from_this(),
                                      Rescaling{0, shifted->scale()});
}

// The correlation of a(Z) with b(Z), or with b(-Z) if `opposed`.
double coupled(const StandardisedLaw& a, const StandardisedLaw& b, bool opposed,
               const Workers& workers) {
  double total = 0;
  for_each_node(merged(a.breaks(), opposed ? mirrored(b.breaks()) : b.breaks()), workers,
                [&](std::span<const double> scores, std::span<const double> root_weights) {
                  std::vector<double> x(scores.begin(), scores.end());
                  std::vector<double> y = opposed ? mirrored(x) : x;
                  a.standardised(x);
                  b.standardised(y);
                  if (opposed) std::ranges::reverse(y);
                  for (std::size_t i = 0; i < x.size(); ++i) {
                    total += (x[i] * root_weights[i]) * (y[i] * root_weights[i]);
                  }
                });
  return std::clamp(total, -1.0, 1.0);
}

}  // namespace

void refuse_infinite_variance(std::string_view name) {
  refuse(name, " has no finite variance, so it has no Pearson correlation. ",
         "Use rank correlation instead: kind=\"spearman\".");
}

StandardisedLaw::StandardisedLaw(std::shared_ptr<const Law> law, std::string_view name,
                                 const Workers& workers)
    : law_(without_shift(std::move(law))), breaks_(law_->breaks()), median_(law_->at_score(0)) {
  if (law_->variance() == Variance::infinite) refuse_infinite_variance(name);
  if (law_->variance() == Variance::out_of_reach) {
    refuse(name, " has a variance that, if it is finite, comes from further out in a tail than ",
           "its quantiles can be followed. So its Pearson correlations are unknown. ",
           "Truncate it, or use rank correlation instead: kind=\"spearman\".");
  }
  const std::vector<double>& edges = cell_edges();
  Vector sums = Vector::Zero(std::ssize(edges) + 1);
  Vector masses = sums;
  double root_mean_square = 0;
  Index cell = 0;
  const auto add = [&](std::span<const double> scores, std::span<const double> root_weights) {
    Vector values = Eigen::Map<const Vector>(scores.data(), std::ssize(scores));
    law_->at_sorted_scores({values.data(), scores.size()});
    for (Index i = 0; i < values.size(); ++i) {
      while (cell < std::ssize(edges) && scores[i] > edges[cell]) ++cell;
      values(i) = (values(i) - median_) * root_weights[i];
      sums(cell) += values(i) * root_weights[i];
      masses(cell) += root_weights[i] * root_weights[i];
    }
    root_mean_square = std::hypot(root_mean_square, values.stableNorm());
  };
  if (dynamic_cast<const StepLaw*>(law_.get()) != nullptr) {
    for_each_step(merged(breaks_, edges), workers, add);
  } else if (steps_of(*law_) != nullptr) {
    dynamic_cast<const TailedLaw&>(*law_).for_each_mixed_node(merged(breaks_, edges), workers, add);
  } else {
    for_each_node(merged(breaks_, edges), workers, add);
  }
  check_range(name, median_ - root_mean_square, median_ + root_mean_square);

  sketch_.setZero(sums.size());
  if (root_mean_square == 0) return;
  mean_offset_ = sums.sum();
  const double ratio = mean_offset_ / root_mean_square;  // at most 1/√2, about the median
  deviation_ = root_mean_square * std::sqrt(1 - ratio * ratio);
  sketch_ = (sums - mean_offset_ * masses).cwiseQuotient(masses.cwiseSqrt()) / deviation_;
}

double StandardisedLaw::known_share() const {
  if (deviation_ == 0) return 1;
  return std::max(1 - std::pow(law_->tail_error().extrapolated / deviation_, 2), 1e-9);
}

void StandardisedLaw::standardised(std::span<double> scores) const {
  law_->at_sorted_scores(scores);
  for (double& x : scores) x = standardise(x);
}

TailShares tail_shares(const Law& law) {
  const auto [misjudged, lumped, extrapolated] = law.tail_error();
  if ((misjudged == 0 && lumped == 0) || law.variance() != Variance::finite) return {};
  const double deviation =
      StandardisedLaw(law.shared_from_this(), "The marginal", Workers()).deviation();
  return {std::min(std::pow(misjudged / deviation, 2), 1.0), std::pow(lumped / deviation, 2)};
}

CorrelationBounds bounds_of(const StandardisedLaw& a, const StandardisedLaw& b,
                            const Workers& workers) {
  const bool same = &a.law() == &b.law() && a.deviation() > 0;
  return {coupled(a, b, true, workers), same ? 1 : coupled(a, b, false, workers)};
}

}  // namespace variates::detail

namespace variates {

VarianceErrors Marginal::variance_errors() const {
  const auto [misjudged, lumped] = detail::tail_shares(*law_);
  return {misjudged, detail::TailShares::lump_error * lumped};
}

double Marginal::variance_error() const {
  const auto [of_trend, of_last_value] = variance_errors();
  return of_trend + of_last_value;
}

CorrelationBounds correlation_bounds(const Marginal& a, const Marginal& b,
                                     const Execution& execution) {
  const detail::Workers workers(execution);
  const auto standard = [&](const Marginal& marginal, std::string_view name) {
    detail::StandardisedLaw result(marginal.law().shared_from_this(), name, workers);
    if (result.deviation() == 0) {
      detail::refuse(name, " is constant at ", marginal.quantile(0.5),
                     ", so it has no correlation. Pass a marginal that varies.");
    }
    return result;
  };
  const detail::StandardisedLaw first = standard(a, "Marginal a");
  return detail::bounds_of(first, standard(b, "Marginal b"), workers);
}

}  // namespace variates
