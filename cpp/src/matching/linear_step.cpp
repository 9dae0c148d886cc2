#include "matching/linear_step.hpp"

#include "linalg/cholesky.hpp"
#include "linalg/spectrum.hpp"
#include "matching/tuning.hpp"

namespace variates::detail {
namespace {

// This ridge is added to both correlation matrices, never to the sample. It lets a singular sample
// be whitened, and the step is still zero once the two agree.
constexpr double step_ridge = 1e-9;

Matrix with_ridge(Matrix matrix) {
  matrix.diagonal().array() += step_ridge;
  return matrix;
}

Matrix minus_identity(Matrix map) {
  map.diagonal().array() -= 1;
  return map;
}

// Of all linear maps to the correlation `aim`, the one that moves the sample least is
//   T = L⁻ᵀ (Lᵀ aim L)^½ L⁻¹,  with L Lᵀ the sample's correlation.
// Negative eigenvalues are dropped, and `aim` is changed to what the map then attains.
Matrix transport_map(const Matrix& current, Matrix& aim, const Workers& workers) {
  const Matrix lower = cholesky(with_ridge(current), workers).value();
  const Spectrum inner = spectrum(
      product(lower.transpose(), product(with_ridge(aim), lower, workers), workers), workers);
  const Matrix basis = product(lower_inverse(lower, workers).transpose(), inner.vectors, workers);
  const Vector roots = inner.values.cwiseMax(0).cwiseSqrt();
  if (inner.values(0) < 0) {
    const Index dropped = (inner.values.array() < 0).count();
    aim += outer_square(
        basis.leftCols(dropped) * (-inner.values.head(dropped)).cwiseSqrt().asDiagonal(), workers);
  }
  return outer_square(basis * roots.cwiseSqrt().asDiagonal(), workers);
}

// T = L⁻ᵀ Cᵀ, with C Cᵀ the correlation aimed at.
Matrix cholesky_map(const Matrix& current, const Matrix& aim_factor, const Workers& workers) {
  const Matrix lower = cholesky(with_ridge(current), workers).value();
  return product(aim_factor, lower_inverse(lower, workers), workers).transpose();
}

}  // namespace

LinearStep::LinearStep(Matrix aim, Transform transform, bool tied, const Workers& workers)
    : aim_(std::move(aim)),
      transform_(transform),
      tied_(tied),
      workers_(workers),
      feedback_(Matrix::Zero(aim_.rows(), aim_.cols())) {
  if (transform == Transform::cholesky && aim_.size() > 0) {
    aim_factor_ = semidefinite_factor(with_ridge(aim_), workers);
  }
}

Matrix LinearStep::plain(const Matrix& current) const {
  Matrix aim = aim_;
  return minus_identity(transform_ == Transform::cholesky
                            ? cholesky_map(current, aim_factor_, workers_)
                            : transport_map(current, aim, workers_));
}

Matrix LinearStep::next(const Matrix& current, bool halving) {
  const Matrix residual = aim_ - current;
  adapt(residual, halving);
  last_residual_ = residual;
  if (!feeding_back_) return gain_ * plain(current);

  // Restoring the marginals undoes part of each step, so aim beyond the target by what persists.
  Matrix aim = aim_ + feedback_ + tuning::linear::feedback_gain * residual;
  const Matrix map = transport_map(current, aim, workers_);
  feedback_ = aim - aim_;
  return gain_ * minus_identity(map);
}

void LinearStep::adapt(const Matrix& residual, bool halving) {
  using namespace tuning::linear;
  if (halving) return;
  const bool may_feed_back = transform_ == Transform::transport;
  if (!tied_) {
    // A residual that grows shows that the feedback has outrun its cause.
    if (feeding_back_ && residual.norm() > last_residual_.norm()) feedback_ *= feedback_backoff;
    feeding_back_ = may_feed_back;
    return;
  }
  // Tied columns can answer a step many times over, most of all where they are highly correlated.
  if (last_residual_.size() == 0) return;
  const double now = residual.norm();
  const double before = last_residual_.norm();
  const double agreement = residual.cwiseProduct(last_residual_).sum();
  if (now > before) {
    gain_ *= growth_damping;
    feeding_back_ = false;
    feedback_.setZero();
  } else if (now > before / 2) {
    if (agreement < 0) gain_ *= overshoot_damping;
    if (agreement > persistent_cosine * now * before) feeding_back_ = may_feed_back;
  }
}

}  // namespace variates::detail
