#include "targets/fixed_face.hpp"

#include <algorithm>
#include <utility>

#include "linalg/product.hpp"

namespace variates::detail {
namespace {

// Smaller eigenvalues of the completion are widened to this.
constexpr double thin_eigenvalue = 3e-3;

}  // namespace

Matrix congruent(const Matrix& basis, const Matrix& symmetric, const Workers& workers) {
  Matrix result = product(basis, product(symmetric, basis.transpose(), workers), workers);
  mirror_lower(result);
  return result;
}

FixedFace::FixedFace(Matrix completion, Eigenvalues known, const Workers& workers)
    : workers_(workers), completion_(std::move(completion)) {
  const Spectrum eigen = spectrum(completion_, workers);
  const Index rank = completion_.rows() - known.nullity;
  null_ = eigen.vectors.leftCols(known.nullity);
  basis_ = eigen.vectors.rightCols(rank);
  values_ = eigen.values.tail(rank).cwiseMax(1e-14);
  const Vector widths = values_.cwiseMax(known.are_blurred ? 0 : thin_eigenvalue);
  thin_ = basis_.leftCols((values_.array() < widths.array()).count());
  factors_ = widths.cwiseQuotient(values_).head(thin_.cols()).cwiseSqrt();
  widened_completion_ = outer_square(basis_ * widths.cwiseSqrt().asDiagonal(), workers);
}

Matrix FixedFace::scaled_along(const Matrix& directions, const Vector& factors,
                               Matrix symmetric) const {
  if (directions.cols() == 0) return symmetric;
  const Matrix added = directions * (factors.array() - 1).matrix().asDiagonal();
  add_product(symmetric, 1, added, product(directions.transpose(), symmetric, workers_), workers_);
  add_product(symmetric, 1, product(symmetric, directions, workers_), added.transpose(), workers_);
  mirror_lower(symmetric);
  return symmetric;
}

Matrix FixedFace::widened(Matrix symmetric) const {
  return scaled_along(thin_, factors_, std::move(symmetric));
}

Matrix FixedFace::narrowed(Matrix symmetric) const {
  return scaled_along(thin_, factors_.cwiseInverse(), std::move(symmetric));
}

Matrix FixedFace::widened_point(const Matrix& x) const {
  return widened_completion_ + widened(x - completion_);
}

double FixedFace::pull_inside(Matrix& x) const {
  const Matrix offset = scaled_along(null_, Vector::Zero(null_.cols()), x - completion_);
  const Matrix whitening = values_.cwiseSqrt().cwiseInverse().asDiagonal() * basis_.transpose();
  const double reach =
      std::max(-smallest_eigenvalue(congruent(whitening, offset, workers_), workers_), 1.0);
  x = completion_ + offset / reach;
  return 1 - 1 / reach;
}

}  // namespace variates::detail
