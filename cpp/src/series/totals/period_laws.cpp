#include "series/totals/period_laws.hpp"

#include <algorithm>
#include <map>

#include "core/simd.hpp"
#include "linalg/ridge.hpp"

namespace variates::detail {
namespace {

// A score leaves the state after the lags, unless maps between seasons keep spreading it over the
// newer rows. It is then followed until so little of it is left.
constexpr double least_trace_in_state = 1e-5;

// Each step moves with its total by at least this share of the one that moves most.
constexpr double least_direction_share = 1e-3;

// Variables move together only up to these sizes. Beyond them a move is slow, and must be tiny.
constexpr Index most_joint_variables = 24;
constexpr Index widest_joint_band = 128;

// `whiten(season)` is the inverse of the factor by which normals enter that season's scores.
Matrix response_from(const PathCovariance& covariance, Index first,
                     FunctionRef<const Matrix&(int)> whiten, const Workers& workers) {
  const StateSpace& space = covariance.space();
  const Index d = space.variables();
  const Index past = space.recursion().state_size();
  const std::vector<int>& seasons = covariance.seasons();
  const Vector units = Vector::NullaryExpr(
      d, [&](Index i) { return 1 / space.memory().fast_loading(seasons[first], i); });
  std::vector<Matrix> steps{whiten(seasons[first])};
  Matrix state = Matrix::Zero(past, d);
  if (past > 0) state.bottomRows(d).setIdentity();
  for (Index t = first + 1; past > 0 && t < covariance.length(); ++t) {
    if (state.cwiseAbs().maxCoeff() < least_trace_in_state) break;
    if (const Matrix* const map = covariance.map_before(t)) state = product(*map, state, workers);
    const auto links = space.recursion().coefficients(seasons[t]).leftCols(past);
    steps.emplace_back(-product(whiten(seasons[t]), product(links, state, workers), workers));
    state.topRows(past - d) = state.bottomRows(past - d).eval();
    state.bottomRows(d).setZero();
  }
  Matrix all(std::ssize(steps) * d, d);
  for (Index j = 0; j < std::ssize(steps); ++j) {
    all.middleRows(j * d, d) = steps[j] * units.asDiagonal();
  }
  return all;
}

}  // namespace

PeriodLaws::PeriodLaws(const Periods& periods, const PathCovariance& covariance,
                       const Workers& workers) {
  find_responses(covariance, workers);
  const Index d = periods.variables();
  Index longest = 1;
  for (const Matrix& each : responses_) longest = std::max(longest, each.rows() / d);
  std::map<std::vector<Index>, Index> known;
  std::vector<Index> patterns;  // the first period that has each
  for (Index k = 0; k < periods.count(); ++k) {
    const Period& period = periods[k];
    std::vector<Index> key(period.counted);
    // The path's end cuts short the responses of the steps before it.
    key.push_back(-std::min(covariance.length() - period.first - period.length + 1, longest));
    const auto first = response_at_.begin() + period.first;
    key.insert(key.end(), first, first + period.length);
    const auto [entry, is_new] = known.try_emplace(std::move(key), std::ssize(patterns) * d);
    if (is_new) patterns.push_back(k);
    first_law_.push_back(entry->second);
  }
  laws_.resize(patterns.size() * d);
  const Workers team = workers.worth(3e3 * static_cast<double>(laws_.size()));
  team.run(std::ssize(laws_), [&](Index task, int worker) {
    laws_[task] = law_of(periods, patterns[task / d], task % d, team.inside(worker));
  });
  if (d == 1 || d > most_joint_variables || longest * d > widest_joint_band) return;
  joint_laws_.resize(patterns.size());
  team.run(std::ssize(patterns), [&](Index task, int worker) {
    joint_laws_[task] = joint_law_of(periods[patterns[task]], patterns[task], team.inside(worker));
  });
}

void PeriodLaws::find_responses(const PathCovariance& covariance, const Workers& workers) {
  const Index d = covariance.space().variables();
  const std::vector<int>& seasons = covariance.seasons();
  std::map<int, Matrix> inverses;
  const auto whiten = [&](int season) -> const Matrix& {
    const auto [entry, is_new] = inverses.try_emplace(season);
    if (is_new) {
      entry->second =
          lower_inverse(covariance.space().recursion().coefficients(season).rightCols(d), workers);
    }
    return entry->second;
  };
  std::map<int, std::vector<Index>> firsts;  // by season, the steps that had a new response
  for (Index t = 0; t < covariance.length(); ++t) {
    std::vector<Index>& earlier = firsts[seasons[t]];
    const auto same = std::ranges::find_if(earlier, [&](Index other) {
      const Index steps =
          std::min(responses_[response_at_[other]].rows() / d, covariance.length() - t);
      return std::equal(&seasons[t], &seasons[t] + steps, &seasons[other]);
    });
    if (same != earlier.end()) {
      response_at_.push_back(response_at_[*same]);
      continue;
    }
    workers.poll();
    earlier.push_back(t);
    response_at_.push_back(static_cast<int>(responses_.size()));
    responses_.push_back(response_from(covariance, t, whiten, workers));
  }
}

// Of `count` variables from `first` on, in the order of the steps and then of the variables.
BandFactor PeriodLaws::precision_of(const Period& period, Index first, Index count,
                                    const Workers& workers) const {
  const Index d = responses_.front().cols();
  const Index size = period.length * count;
  Index steps = 1;
  for (Index t = 0; t < period.length; ++t) {
    steps = std::max(steps, response(period.first + t, 0).size() / d);
  }
  Matrix band = Matrix::Zero(std::min(steps * count, size), size);
  for (Index a = 0; a < size; ++a) {
    if (a % 1024 == 1023) workers.poll();
    const auto own = response(period.first + a / count, first + a % count);
    for (Index b = a; b < std::min(a + band.rows(), size); ++b) {
      const Index skipped = (b / count - a / count) * d;
      if (skipped >= own.size()) break;
      const auto later = response(period.first + b / count, first + b % count);
      const Index shared = std::min(own.size() - skipped, later.size());
      band(b - a, a) = own.segment(skipped, shared).dot(later.head(shared));
    }
  }
  return {std::move(band), workers};
}

JointLaw PeriodLaws::joint_law_of(const Period& period, Index k, const Workers& workers) const {
  const Index d = responses_.front().cols();
  JointLaw law{precision_of(period, 0, d, workers), Matrix(period.length * d, d), {}};
  for (Index i = 0; i < d; ++i) {
    Matrix moved = Matrix::Zero(d, period.length);
    moved.row(i) = (*this)(k, i).direction;
    law.white_basis.col(i) = law.factor.whitened(moved.reshaped());
  }
  const Matrix gram = product(law.white_basis.transpose(), law.white_basis, workers);
  const Matrix lower = ridged_cholesky(gram, {0, 2, 1e-13}, workers).lower;
  const Matrix inverse = lower_inverse(lower, workers);
  law.white_basis = product(law.white_basis, inverse.transpose(), workers);
  law.in_basis = lower.transpose();
  return law;
}

PeriodLaw PeriodLaws::law_of(const Periods& periods, Index k, Index i,
                             const Workers& workers) const {
  const Period& period = periods[k];
  PeriodLaw law{precision_of(period, i, 1, workers), Vector::Zero(period.length), {}};

  // The direction is the scores' covariance with a sum that weighs each by its marginal's spread.
  const Vector spreads = periods.values_at(2.5, k, i) - periods.values_at(-1, k, i);
  const double widest = spreads.size() > 0 ? spreads.maxCoeff() : 0;
  if (!(widest > 0)) law.direction.setOnes();
  for (Index j = 0; j < spreads.size() && widest > 0; ++j) {
    law.direction[period.counted[j]] = spreads[j] / widest;
  }
  law.factor.solve_lower(law.direction);
  law.factor.solve_upper(law.direction);
  law.direction = law.direction.cwiseMax(least_direction_share * law.direction.maxCoeff());
  law.white_direction = law.factor.whitened(law.direction);
  law.direction /= law.white_direction.norm();
  law.white_direction.normalize();
  return law;
}

}  // namespace variates::detail
