#include "series/continuation.hpp"

#include <numeric>

#include "core/simd.hpp"
#include "latent/score_draws.hpp"
#include "linalg/spectrum.hpp"
#include "series/older_rows.hpp"

namespace variates::detail {

Continuation::Continuation(const StateSpace& system, const History& history, ReadingNoise noise,
                           const Workers& workers) {
  const Index d = history.variables();
  const Index size = system.size();
  const Index normals = size + history.rows() * system.normals();
  const StateLaw first = filter_older_rows(history, system, noise.variance, workers);

  // The state and the observed scores have a row each, with a mean and then weights of the normals.
  Matrix state = Matrix::Zero(size, 1 + normals);
  state.leftCols(1 + size) << first.mean, first.factor;
  Matrix observed = Matrix::Zero(std::ssize(history.places()), 1 + normals);
  int next = history.season_of(history.rows());
  for (Index t = 0, k = observed.rows() - 1, used = 1 + size; t < history.rows(); ++t) {
    workers.poll();
    const int season = history.season_of(history.rows() - t);
    system.change_season(state.leftCols(used), std::exchange(next, system.recursion().next(season)),
                         season);
    system.step(state.leftCols(used), season, workers);
    state.middleCols(used, system.normals()) = system.shocks(season);
    used += system.normals();
    const Matrix scores = system.scores(state.leftCols(used), season);
    for (; k >= 0 && history.places()[k] / d == t; --k) {
      observed.row(k).head(used) = scores.row(history.places()[k] % d);
    }
  }
  Matrix loadings(size + observed.rows(), normals);
  loadings.topRows(size) = state.rightCols(normals);
  loadings.bottomRows(observed.rows()) = observed.rightCols(normals);
  const LatentProcess& process = process_.emplace(std::move(loadings));
  mean_ = state.col(0);
  if (observed.rows() == 0) return;

  std::vector<Index> places(observed.rows());
  std::iota(places.begin(), places.end(), size);
  std::vector<Atom> departures = history.scores();
  for (Index k = 0; Atom& each : departures) {
    const double mean = observed(k++, 0);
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
