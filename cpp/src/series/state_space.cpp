#include "series/state_space.hpp"

#include "core/simd.hpp"

namespace variates::detail {

StateSpace::StateSpace(const Recursion& recursion, const Memory& memory)
    : recursion_(recursion),
      memory_(memory),
      variables_(recursion.coefficients(0).rows()),
      fast_(std::max(recursion.state_size(), variables_)) {}

Matrix StateSpace::start(Index season) const {
  const Index past = recursion_.state_size();
  Matrix factor = Matrix::Zero(size(), size());
  factor.topLeftCorner(past, past) = recursion_.start(season);
  factor.diagonal().tail(memory_.state_size()).setOnes();
  return factor;
}

void StateSpace::change_season(MatrixRef states, Index due, Index season) const {
  recursion_.change_season(states.topRows(recursion_.state_size()), due, season);
}

void StateSpace::step(MatrixRef states, Index season, const Workers& workers) const {
  const Index d = variables_;
  const Index past = recursion_.state_size();
  Matrix latest = Matrix::Zero(d, states.cols());
  if (past > 0) {
    add_product(latest, 1, recursion_.coefficients(season).leftCols(past), states.topRows(past),
                workers);
  }
  for (Index column = 0; column < states.cols(); ++column) {
    double* const state = &states(0, column);
    std::copy(state + d, state + fast_, state);
    std::copy_n(&latest(0, column), d, state + fast_ - d);
  }
  states.bottomRows(memory_.state_size()).array().colwise() *= memory_.level_decays().array();
}

Matrix StateSpace::shocks(Index season) const {
  const Index d = variables_;
  Matrix all = Matrix::Zero(size(), normals());
  all.block(fast_ - d, 0, d, d) = recursion_.coefficients(season).rightCols(d);
  all.bottomRightCorner(memory_.state_size(), memory_.state_size()).diagonal() =
      memory_.shock_sizes();
  return all;
}

Matrix StateSpace::scores(const Eigen::Ref<const Matrix>& states, Index season) const {
  const Index d = variables_;
  const Vector fast =
      Vector::NullaryExpr(d, [&](Index i) { return memory_.fast_loading(season, i); });
  Matrix sums = fast.asDiagonal() * states.middleRows(fast_ - d, d);
  if (memory_.count() > 0) {
    add_product(sums, 1, memory_.loadings(season), states.bottomRows(memory_.state_size()),
                Workers());
  }
  return sums;
}

void StateSpace::add_shocks(Matrix& covariance, Index season, const Workers& workers) const {
  const Index d = variables_;
  covariance.block(fast_ - d, fast_ - d, d, d) +=
      outer_square(recursion_.coefficients(season).rightCols(d), workers);
  covariance.diagonal().tail(memory_.state_size()) += memory_.shock_sizes().cwiseAbs2();
}

}  // namespace variates::detail
