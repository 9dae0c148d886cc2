#include "series/totals/period_laws.hpp"

#include <algorithm>
#include <map>

#include "core/simd.hpp"
#include "linalg/cholesky.hpp"

namespace variates::detail {
namespace {

// A score leaves the state after the lags, unless maps between seasons keep spreading it over the
// newer rows. It is then followed until so little of it is left.
constexpr double least_trace_in_state = 1e-5;

// Each step moves with its total by at least this share of the one that moves most.
constexpr double least_direction_share = 1e-3;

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

// In place, for a band that is stored as in PeriodLaw.
void factorise_band(Matrix& band, const Workers& workers) {
  const Vector diagonal = band.row(0);
  for (Index t = 0; t < band.cols(); ++t) {
    if (t % 1024 == 1023) workers.poll();
    const Index below = std::min(band.rows(), band.cols() - t) - 1;
    band(0, t) = 1 / std::sqrt(std::max(band(0, t), 1e-12 * diagonal[t]));
    band.col(t).segment(1, below) *= band(0, t);
    for (Index j = 1; j <= below; ++j) {
      band.col(t + j).head(below - j + 1) -= band(j, t) * band.col(t).segment(j, below - j + 1);
    }
  }
}

}  // namespace

void PeriodLaw::solve_lower(Vector& x) const {
  for (Index t = 0; t < x.size(); ++t) {
    const double* const column = &band(0, t);
    const double own = x[t] *= column[0];
    const Index end = std::min(band.rows(), x.size() - t);
    for (Index j = 1; j < end; ++j) x[t + j] -= column[j] * own;
  }
}

void PeriodLaw::solve_upper(Vector& x) const {
  if (band.rows() == 2) {
    double later = 0;
    for (Index t = x.size() - 1; t >= 0; --t) {
      x[t] = later = band(0, t) * x[t] - band(0, t) * band(1, t) * later;
    }
    return;
  }
  for (Index t = x.size() - 1; t >= 0; --t) {
    const double* const column = &band(0, t);
    const Index below = std::min(band.rows(), x.size() - t) - 1;
    double sum = x[t];
    if (below > 12) {
      sum -= band.col(t).segment(1, below).dot(x.segment(t + 1, below));
    } else {
      for (Index j = below; j > 0; --j) sum -= column[j] * x[t + j];
    }
    x[t] = sum * column[0];
  }
}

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

PeriodLaw PeriodLaws::law_of(const Periods& periods, Index k, Index i,
                             const Workers& workers) const {
  const Period& period = periods[k];
  const Index d = periods.variables();
  const Index n = period.length;
  Index rows = 1;
  for (Index t = 0; t < n; ++t) rows = std::max(rows, response(period.first + t, i).size() / d);
  PeriodLaw law{Matrix::Zero(std::min(rows, n), n), Vector::Zero(n), Vector(n)};
  for (Index t = 0; t < n; ++t) {
    if (t % 1024 == 1023) workers.poll();
    const auto own = response(period.first + t, i);
    for (Index j = 0; j < std::min(own.size() / d, n - t); ++j) {
      const auto later = response(period.first + t + j, i);
      const Index shared = std::min(own.size() - j * d, later.size());
      law.band(j, t) = own.segment(j * d, shared).dot(later.head(shared));
    }
  }
  factorise_band(law.band, workers);

  // The direction is the scores' covariance with a sum that weighs each by its marginal's spread.
  const Vector spreads = periods.values_at(2.5, k, i) - periods.values_at(-1, k, i);
  const double widest = spreads.size() > 0 ? spreads.maxCoeff() : 0;
  if (!(widest > 0)) law.direction.setOnes();
  for (Index j = 0; j < spreads.size() && widest > 0; ++j) {
    law.direction[period.counted[j]] = spreads[j] / widest;
  }
  law.solve_lower(law.direction);
  law.solve_upper(law.direction);
  law.direction = law.direction.cwiseMax(least_direction_share * law.direction.maxCoeff());
  for (Index t = 0; t < n; ++t) {
    const Index below = std::min(law.band.rows(), n - t) - 1;
    law.white_direction[t] =
        law.direction[t] / law.band(0, t) +
        law.band.col(t).segment(1, below).dot(law.direction.segment(t + 1, below));
  }
  law.direction /= law.white_direction.norm();
  law.white_direction.normalize();
  return law;
}

}  // namespace variates::detail
