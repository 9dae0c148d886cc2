#include "norta/kriging.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/checks.hpp"
#include "core/indices.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/ridge.hpp"
#include "marginals/score_range.hpp"
#include "marginals/tailed_law.hpp"
#include "norta/conditions.hpp"
#include "norta/hamiltonian_steps.hpp"
#include "numerics/normal.hpp"

namespace variates::detail {
namespace {

// The least share of proposals that exact draws must keep, without a chain to turn to and with one.
constexpr double least_kept = 1e-4;
constexpr double least_kept_beside_chain = 0.02;

// For more intervals than this, a chain is ready before exact draws could be judged.
constexpr Index most_tried_intervals = 250;

[[noreturn]] void refuse_atoms(Index count, std::string_view reason) {
  refuse(count, " of the observed values have a probability of their own, as a dry gauge's 0 has. ",
         reason, " Leave out some of those that lie among others like them.");
}

}  // namespace

Kriging::Kriging(Index variables, const std::vector<Atom>& scores, double df)
    : order_(first_indices(variables)), observed_(std::ssize(scores)), df_(df) {
  const auto is_exact = [&](Index k) { return scores[k].from == scores[k].to; };
  const auto first = order_.begin();
  exact_ = std::stable_partition(first, first + observed_, is_exact) - first;
}

Kriging::Kriging(const Matrix& cov, const std::vector<Atom>& scores, double ridge,
                 const Workers& workers, HardIntervals hard)
    : Kriging(cov.rows(), scores, 0) {
  const Index count = observed_ - exact_;
  const bool may_chain = hard == HardIntervals::use_chain;
  if (may_chain) {
    std::ranges::stable_sort(std::span(order_).subspan(exact_, count), {}, [&](Index k) {
      return HamiltonianSteps::width_class(scores[k].to - scores[k].from);
    });
  } else if (count > most_intervals) {
    refuse_atoms(count, text("At most ", most_intervals, " are allowed."));
  }
  const RidgedFactor factor = ridged_cholesky(cov(order_, order_), {ridge, 4, 1e-11}, workers);
  ridge_ = factor.ridge;
  condition(factor.lower, scores, workers);
  if (may_chain && count > most_tried_intervals) {
    prepare_chain(cov, factor.lower, scores, workers);
    return;
  }
  try {
    prepare_exact_draws(factor.lower, scores, workers,
                        may_chain ? least_kept_beside_chain : least_kept);
  } catch (const TooNarrowError&) {
    if (!may_chain) refuse_atoms(count, "So many, so strongly correlated, can't be drawn exactly.");
    prepare_chain(cov, factor.lower, scores, workers);
  }
}

void Kriging::burn_in(const Workers& workers) {
  if (steps_) chain_.emplace(steps_, workers);
}

Kriging Kriging::noiseless(const Matrix& lower, const std::vector<Atom>& scores, double df,
                           const Workers& workers) {
  Kriging kriging(lower.rows(), scores, df);
  kriging.condition(lower, scores, workers);
  kriging.prepare_exact_draws(lower, scores, workers, least_kept);
  return kriging;
}

void Kriging::condition(const Matrix& lower, const std::vector<Atom>& scores,
                        const Workers& workers) {
  const Index count = observed_ - exact_;
  whitening_ = lower_inverse(lower, workers);
  const Vector known = Vector::NullaryExpr(exact_, [&](Index k) { return scores[order_[k]].from; });
  white_ = whitening_.topLeftCorner(exact_, exact_).lazyProduct(known);
  centre_.setZero(lower.rows());
  centre_.head(exact_) = known;
  centre_.segment(exact_, count) = means(lower.middleRows(exact_, count));
  if (df_ > 0) {
    spread_ = std::sqrt(df_);
    for (const double entry : white_) spread_ = std::hypot(spread_, entry);
    df_ += static_cast<double>(exact_);
  }
}

std::pair<Vector, Vector> Kriging::box(const std::vector<Atom>& scores) const {
  const Index count = observed_ - exact_;
  Vector low = -centre_.segment(exact_, count);
  Vector high = low;
  for (Index k = 0; k < count; ++k) {
    low[k] += scores[order_[exact_ + k]].from;
    high[k] += scores[order_[exact_ + k]].to;
  }
  return {low, high};
}

void Kriging::prepare_exact_draws(const Matrix& lower, const std::vector<Atom>& scores,
                                  const Workers& workers, double least_acceptance) {
  const Index count = observed_ - exact_;
  if (count == 0) return;
  const auto [low, high] = box(scores);
  intervals_.emplace(outer_square(lower.block(exact_, exact_, count, count), workers),
                     low / spread_, high / spread_, df_, workers, least_acceptance);
}

void Kriging::prepare_chain(const Matrix& cov, const Matrix& lower, const std::vector<Atom>& scores,
                            const Workers& workers) {
  const auto given_earlier = [&](Index first) {
    const Index known = exact_ + first;
    const std::vector<Index> rest(order_.begin() + known, order_.begin() + observed_);
    Matrix left = cov(rest, rest);
    left.diagonal().array() += ridge_;
    if (known == 0) return left;
    const auto loadings = lower.block(known, 0, left.rows(), known);
    add_product(left, -1, loadings, loadings.transpose(), workers, Entries::lower);
    mirror_lower(left);
    return left;
  };
  const auto [low, high] = box(scores);
  steps_ = std::make_shared<const HamiltonianSteps>(
      lower.block(exact_, exact_, low.size(), low.size()), given_earlier, low, high, workers);
}

Vector Kriging::means(const Matrix& loadings) const {
  return loadings.leftCols(exact_).lazyProduct(white_);
}

// The intervals' scores are their centres plus the box's factor times x, in the box's order.
Matrix Kriging::interval_loadings(const Matrix& loadings, const Workers& workers) const {
  if (!intervals_) return Matrix::Zero(loadings.rows(), 0);
  const Index count = observed_ - exact_;
  const Matrix whitening =
      whitening_.block(exact_, exact_, count, count)(Eigen::indexing::all, intervals_->order());
  return product(loadings.middleCols(exact_, count),
                 product(whitening, intervals_->factor(), workers), workers);
}

void Kriging::draw_scales(Stream& stream, std::span<double> scales, MatrixRef x,
                          const Workers& workers) const {
  if (!intervals_ && df_ == 0) {
    std::ranges::fill(scales, 1.0);
    return;
  }
  Draws draws(stream);
  Vector row(x.cols());
  for (Index i = 0; i < std::ssize(scales); ++i) {
    scales[i] = spread_ / (intervals_ ? intervals_->draw(draws, row, workers) : draws.chi(df_));
    for (Index k = 0; k < row.size(); ++k) x(i, k) = row[k];
    if (row.size() > 8) workers.poll();
  }
}

std::optional<Index> Kriging::contradiction() const {
  for (Index k = 0; k < white_.size(); ++k) {
    if (std::abs(white_[k]) > 300) return order_[k];
  }
  return std::nullopt;
}

void Kriging::add_intervals(Stream& stream, Eigen::Ref<Vector> scores,
                            const Workers& workers) const {
  if (!intervals_) return;
  Draws draws(stream);
  Vector x(observed_ - exact_);
  intervals_->draw(draws, x, workers);
  const Vector drawn = intervals_->factor().lazyProduct(x);
  for (Index k = 0; k < x.size(); ++k) scores[exact_ + intervals_->order()[k]] += drawn[k];
}

Matrix Kriging::weights(const Matrix& drawn, const Seed& seed, Index first,
                        const Workers& workers) const {
  const Index n = drawn.rows();
  Matrix misses(n, drawn.cols());
  Matrix unobserved(n - observed_, drawn.cols());
  const double each = 200 + 4 * static_cast<double>(n) + nanoseconds();
  const Workers team = workers.worth(each * static_cast<double>(drawn.cols()));
  team.run(drawn.cols(), [&](Index j, int worker) {
    Stream stream(seed, first + j);
    auto miss = misses.col(j);
    stream.fill_normal(std::span(miss.data(), n));
    unobserved.col(j) = miss.tail(unobserved.rows());
    miss = std::sqrt(ridge_) * miss + centre_ - drawn(order_, j);
    add_intervals(stream, miss, team.inside(worker));
  });
  if (steps_) {
    Matrix confined(observed_ - exact_, drawn.cols());
    chain_.value().draw(seed.derive(0), first, confined, workers);
    misses.middleRows(exact_, confined.rows()) += confined;
  }
  Matrix white = product(whitening_, misses, workers);
  white.bottomRows(unobserved.rows()) = unobserved;
  return weights_of_white(white, workers);
}

Vector Kriging::example(const Workers& workers) const {
  Vector ordered = centre_;
  Stream stream(Seed(0), 0);
  add_intervals(stream, ordered, workers);
  if (steps_) ordered.segment(exact_, observed_ - exact_) += steps_->start();
  Vector scores(ordered.size());
  scores(order_) = ordered;
  return scores;
}

Matrix Kriging::whiten(const Matrix& columns, const Workers& workers) const {
  const Matrix ordered = columns(order_, Eigen::indexing::all);
  return product(whitening_, ordered, workers);
}

Matrix Kriging::weights_of_white(const Matrix& white, const Workers& workers) const {
  Matrix weights(white.rows(), white.cols());
  weights(order_, Eigen::indexing::all) = product(whitening_.transpose(), white, workers);
  return weights;
}

Vector Kriging::precisions() const {
  Vector diagonal(whitening_.cols());
  diagonal(order_) = whitening_.colwise().squaredNorm().transpose();
  return diagonal;
}

Atom observed_scores(const Law& law, double value, const std::string& name) {
  if (law.observations() == 0 || !std::isfinite(value)) {
    const Atom scores = scores_of(value, value, law, name);
    // Far from 0, rounding gives each value of a continuous law a range of scores.
    const double middle = std::midpoint(scores.from, scores.to);
    const bool is_rounding = scores.to - scores.from < 0.05 && law.slope_at(middle) > 0;
    return is_rounding ? Atom{middle, middle} : scores;
  }
  const double outermost = outermost_observed_score(law);
  const double furthest = &without_tails(law) == &law ? last_score : outermost;
  value = std::clamp(value, law.at_score(-furthest), law.at_score(furthest));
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
