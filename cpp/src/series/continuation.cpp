#include "series/continuation.hpp"

#include <numeric>

#include "core/simd.hpp"
#include "latent/score_draws.hpp"
#include "linalg/spectrum.hpp"
#include "series/older_rows.hpp"

namespace variates::detail {

Continuation::Continuation(const Recursion& recursion, const History& history, ReadingNoise noise,
                           const Workers& workers) {
  const Index d = history.variables();
  const Index past = recursion.state_size();
  const Index normals = past + history.rows() * d;
  const StateLaw first = filter_older_rows(history, recursion, noise.variance, workers);

  // A column for each score, with its weights of the normals and then its mean.
  Matrix scores = Matrix::Zero(normals + 1, normals);
  scores.topLeftCorner(past, past) = first.factor.transpose();
  scores.row(normals).head(past) = first.mean;
  Matrix observed(normals + 1, std::ssize(history.places()));
  int next = history.season_of(history.rows());
  for (Index t = 0, k = observed.cols() - 1; t < history.rows(); ++t) {
    auto state = scores.middleCols(t * d, past);
    const int season = history.season_of(history.rows() - t);
    const int due = std::exchange(next, recursion.next(season));
    if (recursion.maps_state(due, season)) {
      Matrix states = state.transpose();
      recursion.change_season(states, due, season);
      state = states.transpose();
    }
    const auto coefficients = recursion.coefficients(season);
    auto row = scores.middleCols(past + t * d, d);
    row = product(state, coefficients.leftCols(past).transpose(), workers);
    row.middleRows(past + t * d, d) = coefficients.rightCols(d).transpose();
    for (; k >= 0 && history.places()[k] / d == t; --k) {
      observed.col(k) = row.col(history.places()[k] % d);
    }
  }
  Matrix loadings(past + observed.cols(), normals);
  loadings.topRows(past) = scores.topRightCorner(normals, past).transpose();
  loadings.bottomRows(observed.cols()) = observed.topRows(normals).transpose();
  const LatentProcess& process = process_.emplace(std::move(loadings));
  mean_ = scores.row(normals).tail(past);
  if (observed.cols() == 0) return;

  std::vector<Index> places(observed.cols());
  std::iota(places.begin(), places.end(), past);
  std::vector<Atom> departures = history.scores();
  for (Index k = 0; Atom& each : departures) {
    const double mean = observed(normals, k++);
    each = {each.from - mean, each.to - mean};
  }
  const auto ridge_for = [&](const Matrix& cov) {
    const bool is_noisy =
        noise.is_always || (noise.variance > 0 && smallest_eigenvalue(cov, workers) < 1e-4);
    return is_noisy ? noise.variance : 0;
  };
  given_.emplace(condition(process, std::move(places), departures, ridge_for, workers));
  history.checks().check_fit(*given_, workers);
}

Matrix Continuation::states(const Seed& seed, Index first_path, Index paths,
                            const Workers& workers) const {
  Matrix states(mean_.size(), paths);
  ScoreDraws draw({process_.value(), given_, 0, states.rows()}, seed, workers);
  draw(DrawsRef(states.data(), states.rows(), paths), first_path);
  return states.colwise() + mean_;
}

}  // namespace variates::detail
