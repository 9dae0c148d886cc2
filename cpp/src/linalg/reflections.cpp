#include "linalg/reflections.hpp"

#include <cmath>

#include "linalg/cholesky.hpp"

namespace variates::detail {

double make_reflection(Eigen::Ref<Vector> x) {
  const double first = x(0);
  const double rest = x.tail(x.size() - 1).squaredNorm();
  if (rest < 1e-280) {
    x.setZero();
    return first;
  }
  const double length = std::copysign(std::sqrt(first * first + rest), first);
  x(0) += length;
  x *= 1 / std::sqrt(length * x(0));
  return -length;
}

// H₀ H₁ ... = I - V T Vᵀ, where T⁻ᵀ is Vᵀ V below the diagonal and 1 on it.
void reflect(MatrixRef x, const Eigen::Ref<const Matrix>& reflections, bool transposed,
             const Workers& workers) {
  Matrix overlaps = product(reflections.transpose(), reflections, workers);
  overlaps.diagonal().setOnes();
  const Matrix inverse = lower_inverse(overlaps, workers);
  const Matrix weighted =
      product(reflections, transposed ? Operand(inverse) : Operand(inverse.transpose()), workers);
  add_product(x, -1, weighted, product(reflections.transpose(), x, workers), workers);
}

void triangularise(MatrixRef a, const Workers& workers) {
  constexpr Index panel = 32;
  for (Index first = 0; first < a.rows(); first += panel) {
    auto rest = a.bottomRightCorner(a.rows() - first, a.cols() - first);
    const Index count = std::min(panel, rest.rows());
    Matrix reflections = Matrix::Zero(rest.rows(), count);
    for (Index j = 0; j < count; ++j) {
      const Index length = rest.rows() - j;
      auto v = reflections.col(j).tail(length);
      v = rest.col(j).tail(length);
      rest.col(j).tail(length).setZero();
      rest(j, j) = make_reflection(v);
      for (Index k = j + 1; k < count; ++k) {
        auto column = rest.col(k).tail(length);
        column -= v.dot(column) * v;
      }
    }
    reflect(rest.rightCols(rest.cols() - count), reflections, true, workers);
  }
}

}  // namespace variates::detail
