#include "stationary/kriging.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/checks.hpp"
#include "core/indices.hpp"
#include "linalg/cholesky.hpp"
#include "marginals/score_range.hpp"
#include "norta/conditions.hpp"
#include "numerics/normal.hpp"

namespace variates::detail {
namespace {

[[noreturn]] void refuse_atoms(Index count, std::string_view reason) {
  refuse(count, " of the observed values have a probability of their own, as a dry gauge's 0 has. ",
         reason, " Leave out some of those that lie among others like them.");
}

}  // namespace

Kriging::Kriging(const Matrix& cov, std::vector<Atom> scores, double ridge, const Workers& workers)
    : order_(first_indices(cov.rows())), ridge_(ridge) {
  const auto is_exact = [&](Index k) { return scores[k].from == scores[k].to; };
  const Index count = order_.end() - std::stable_partition(order_.begin(), order_.end(), is_exact);
  const Index exact = cov.rows() - count;
  if (count > most_intervals) {
    refuse_atoms(count, text("At most ", most_intervals, " are allowed."));
  }
  const Matrix ordered = cov(order_, order_);
  std::optional<Matrix> lower = cholesky(ordered, workers, ridge_);
  while (!lower) lower = cholesky(ordered, workers, ridge_ = std::max(4 * ridge_, 1e-11));
  whitening_ = lower_inverse(*lower, workers);

  const Vector known = Vector::NullaryExpr(exact, [&](Index k) { return scores[order_[k]].from; });
  white_ = whitening_.topLeftCorner(exact, exact).lazyProduct(known);
  centre_.resize(cov.rows());
  centre_.head(exact) = known;
  centre_.tail(count) = lower->bottomLeftCorner(count, exact).lazyProduct(white_);
  if (count == 0) return;
  Vector low = -centre_.tail(count);
  Vector high = low;
  for (Index k = 0; k < count; ++k) {
    low[k] += scores[order_[exact + k]].from;
    high[k] += scores[order_[exact + k]].to;
  }
  try {
    intervals_.emplace(outer_square(lower->bottomRightCorner(count, count), workers), low, high, 0,
                       workers);
  } catch (const TooNarrowError&) {
    refuse_atoms(count, "So many, so strongly correlated, can't be drawn exactly.");
  }
}

std::optional<Index> Kriging::contradiction() const {
  for (Index k = 0; k < white_.size(); ++k) {
    if (std::abs(white_[k]) > 300) return order_[k];
  }
  return std::nullopt;
}

Matrix Kriging::weights(const Matrix& drawn, const Seed& seed, Index first,
                        const Workers& workers) const {
  const Index n = drawn.rows();
  Matrix misses(n, drawn.cols());
  const double each =
      200 + 4 * static_cast<double>(n) + (intervals_ ? intervals_->nanoseconds() : 0);
  const Workers team = workers.worth(each * static_cast<double>(drawn.cols()));
  team.run(drawn.cols(), [&](Index j, int worker) {
    Stream stream(seed, first + j);
    auto miss = misses.col(j);
    stream.fill_normal(std::span(miss.data(), n));
    miss = std::sqrt(ridge_) * miss + centre_ - drawn(order_, j);
    if (!intervals_) return;
    Draws draws(stream);
    Vector x(n - white_.size());
    intervals_->draw(draws, x, team.inside(worker));
    const Vector scores = intervals_->factor().lazyProduct(x);
    for (Index k = 0; k < x.size(); ++k) miss[white_.size() + intervals_->order()[k]] += scores[k];
  });
  const Matrix solved =
      product(whitening_.transpose(), product(whitening_, misses, workers), workers);
  for (Index k = 0; k < n; ++k) misses.row(order_[k]) = solved.row(k);
  return misses;
}

Atom observed_scores(const Law& law, double value, const std::string& name) {
  if (law.observations() == 0 || !std::isfinite(value)) return scores_of(value, value, law, name);
  value = std::clamp(value, law.at_score(-last_score), law.at_score(last_score));
  const double outermost = -normal_quantile(0.5 / static_cast<double>(law.observations()));
  Atom scores = scores_within(law, value, value);
  if (scores.from > scores.to) scores.from = scores.to = scores_within(law, value, HUGE_VAL).from;
  // A narrow step stands for a continuous value.
  if (scores.to - scores.from < 0.05 ||
      scores.mass() * static_cast<double>(law.observations()) < 1.5) {
    const double middle =
        normal_quantile(std::midpoint(normal_cdf(scores.from), normal_cdf(scores.to)));
    scores.from = scores.to = std::clamp(middle, -outermost, outermost);
  }
  return scores;
}

}  // namespace variates::detail
