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
  for (Index m = 0, first = fast_; m < memory_.count(); ++m, first += variables_) {
    factor.block(first, first, variables_, variables_) = memory_.root(m);
  }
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
  for (Index m = 0; m < memory_.count(); ++m) {
    states.middleRows(fast_ + m * d, d) *= memory_.components().decays[m];
  }
}

Matrix StateSpace::shocks(Index season) const {
  const Index d = variables_;
  Matrix all = Matrix::Zero(size(), normals());
  all.block(fast_ - d, 0, d, d) = recursion_.coefficients(season).rightCols(d);
  for (Index m = 0; m < memory_.count(); ++m) {
    all.block(fast_ + m * d, d + m * d, d, d) = memory_.shock_size(m) * memory_.root(m);
  }
  return all;
}

Matrix StateSpace::scores(const Eigen::Ref<const Matrix>& states, Index season) const {
  const Index d = variables_;
  const Vector fast =
      Vector::NullaryExpr(d, [&](Index i) { return memory_.fast_loading(season, i); });
  Matrix sums = fast.asDiagonal() * states.middleRows(fast_ - d, d);
  for (Index m = 0; m < memory_.count(); ++m) {
    sums += memory_.components().loadings[season].col(m).asDiagonal() *
            states.middleRows(fast_ + m * d, d);
  }
  return sums;
}

void StateSpace::add_shocks(Matrix& covariance, Index season, const Workers& workers) const {
  const Index d = variables_;
  covariance.block(fast_ - d, fast_ - d, d, d) +=
      outer_square(recursion_.coefficients(season).rightCols(d), workers);
  for (Index m = 0, first = fast_; m < memory_.count(); ++m, first += d) {
    covariance.block(first, first, d, d) +=
        std::pow(memory_.shock_size(m), 2) * memory_.components().correlations[m];
  }
}

}  // namespace variates::detail
