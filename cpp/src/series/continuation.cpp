#include "series/continuation.hpp"

#include "linalg/spectrum.hpp"
#include "series/older_rows.hpp"
#include "variates/random/stream.hpp"

namespace variates::detail {

Matrix start_normals(const Seed& seed, Index first_path, Index paths, Index size) {
  Matrix normals(size, paths);
  for (Index k = 0; k < paths && size > 0; ++k) {
    Stream(seed.derive(first_path + k), 0).fill_normal(std::span(&normals(0, k), size));
  }
  return normals;
}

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
  state_ = scores.topRightCorner(normals, past).transpose();
  mean_ = scores.row(normals).tail(past);
  if (observed.cols() == 0) return;

  observed_ = observed.topRows(normals).transpose();
  cross_ = product(state_, observed_.transpose(), workers);
  std::vector<Atom> departures = history.scores();
  for (Index k = 0; Atom& each : departures) {
    const double mean = observed(normals, k++);
    each = {each.from - mean, each.to - mean};
  }
  const Matrix cov = outer_square(observed_, workers);
  const bool is_noisy =
      noise.is_always || (noise.variance > 0 && smallest_eigenvalue(cov, workers) < 1e-4);
  kriging_.emplace(cov, departures, is_noisy ? noise.variance : 0, workers);
  history.judge(*kriging_, workers);
}

Matrix Continuation::states(const Seed& seed, Index first_path, Index paths,
                            const Workers& workers) const {
  const Matrix normals = start_normals(seed, first_path, paths, state_.cols());
  Matrix states = product(state_, normals, workers).colwise() + mean_;
  if (kriging_) {
    const Matrix drawn = product(observed_, normals, workers);
    states += product(cross_, kriging_->weights(drawn, seed, first_path, workers), workers);
  }
  return states;
}

}  // namespace variates::detail
