#include "linalg/dense.hpp"

#include <Eigen/Cholesky>
#include <cmath>
#include <limits>

#include "linalg/spectrum.hpp"

namespace variates::detail {
namespace {

constexpr Index task_columns = 128;

double cube(Index n) { return std::pow(static_cast<double>(n), 3); }

// The R of a = Q R. Reflections one at a time cost less than the eigenvalues that come before
// them, and Eigen's blocked QR is slow to compile.
Matrix triangular_part(Matrix a, const Workers& workers) {
  const Index n = a.rows();
  for (Index j = 0; j < n; ++j) {
    workers.poll();
    Vector mirror = a.col(j).tail(n - j);
    if (mirror.squaredNorm() < 1e-200) continue;
    mirror(0) += std::copysign(mirror.norm(), mirror(0));
    mirror.normalize();
    for (Index k = j; k < n; ++k) {
      auto column = a.col(k).tail(n - j);
      column -= 2 * mirror.dot(column) * mirror;
    }
  }
  return a.triangularView<Eigen::Upper>();
}

}  // namespace

Matrix product(const Matrix& a, const Matrix& b, const Workers& workers) {
  Matrix result(a.rows(), b.cols());
  workers.worth(static_cast<double>(a.size() * b.cols()) / 20)
      .run_blocks(b.cols(), task_columns, [&](Index first, Index count, int) {
        result.middleCols(first, count).noalias() = a * b.middleCols(first, count);
      });
  return result;
}

Matrix outer_square(const Matrix& a, const Workers& workers) {
  return product(a, a.transpose(), workers).selfadjointView<Eigen::Lower>();
}

std::optional<Matrix> cholesky(const Matrix& a, const Workers& workers) {
  return workers.run_opaque(cube(a.rows()) / 50, [a]() -> std::optional<Matrix> {
    const Eigen::LLT<Matrix> llt(a);
    if (llt.info() != Eigen::Success) return std::nullopt;
    return llt.matrixL();
  });
}

Matrix lower_inverse(const Matrix& lower, const Workers& workers) {
  const Index n = lower.rows();
  Matrix inverse = Matrix::Identity(n, n);
  workers.worth(cube(n) / 30).run_blocks(n, task_columns, [&](Index first, Index count, int) {
    lower.bottomRightCorner(n - first, n - first)
        .triangularView<Eigen::Lower>()
        .solveInPlace(inverse.block(first, first, n - first, count));
  });
  return inverse;
}

Matrix semidefinite_factor(const Matrix& a, const Workers& workers) {
  const Index n = a.rows();
  const double rounding = 4 * static_cast<double>(n) * std::numeric_limits<double>::epsilon();

  // A pivot that is rounding noise would add its square root to the factor.
  const std::optional<Matrix> lower = cholesky(a, workers);
  if (lower && (lower->diagonal().array().square() > 1e3 * rounding * a.diagonal().array()).all()) {
    return *lower;
  }

  // Scaled to a unit diagonal, so that "zero to rounding" holds for variables of any size.
  const Vector size = a.diagonal().cwiseMax(0).cwiseSqrt();
  const Vector inverse_size = (size.array() > 0).select(size.cwiseInverse(), 0);
  const Spectrum scaled =
      spectrum(inverse_size.asDiagonal() * a * inverse_size.asDiagonal(), workers);
  const double floor = rounding * scaled.values.maxCoeff();
  const Vector roots = (scaled.values.array() > floor).select(scaled.values, 0).cwiseSqrt();

  // With the square root B = Q R, Rᵀ R = Bᵀ B = a. Taking the nonzero rows of B first leaves the
  // rest of R exactly zero.
  const Matrix root = (scaled.vectors * roots.asDiagonal()).transpose().colwise().reverse();
  Matrix factor = triangular_part(root, workers).transpose();
  for (Index j = 0; j < n; ++j) {
    if (factor(j, j) < 0) factor.col(j) *= -1;
  }
  return size.asDiagonal() * factor;
}

}  // namespace variates::detail
