#include "targets/symmetric.hpp"

#include <algorithm>
#include <cmath>

#include "core/checks.hpp"

namespace variates::detail {
namespace {

// The higher, the more plainly the triangle above the diagonal was left blank.
int blankness_above_diagonal(const Matrix& matrix) {
  bool all_nan = true;
  bool all_zero = true;
  for (Index j = 1; j < matrix.cols(); ++j) {
    all_nan = all_nan && matrix.col(j).head(j).array().isNaN().all();
    all_zero = all_zero && (matrix.col(j).head(j).array() == 0).all();
  }
  if (all_nan) return 2;
  return all_zero ? 1 : 0;
}

Matrix with_blank_triangle_mirrored(const Matrix& matrix) {
  const int above = blankness_above_diagonal(matrix);
  const int below = blankness_above_diagonal(matrix.transpose());
  if (above > below) return matrix.selfadjointView<Eigen::Lower>();
  if (below > above) return matrix.selfadjointView<Eigen::Upper>();
  return matrix;
}

}  // namespace

Matrix checked_symmetric(std::string_view name, const Matrix& matrix, const Names& names) {
  if (matrix.rows() != matrix.cols()) {
    refuse(name, " is ", matrix.rows(), " x ", matrix.cols(), ", but must be square.");
  }
  Matrix result = with_blank_triangle_mirrored(matrix);
  for (Index i = 0; i < result.rows(); ++i) {
    for (Index j = 0; j < result.cols(); ++j) {
      if (!std::isfinite(result(i, j))) {
        refuse(names.entry(name, i, j), " = ", result(i, j),
               " is not finite. Fill in the diagonal and at least one whole triangle.");
      }
    }
  }
  const Vector scale = result.diagonal().cwiseAbs().cwiseSqrt();
  for (Index i = 0; i < result.rows(); ++i) {
    for (Index j = i + 1; j < result.cols(); ++j) {
      const double above = result(i, j);
      const double below = result(j, i);
      const double size = std::max(scale(i) * scale(j), std::abs(above));
      if (!(std::abs(above - below) <= rounding_allowance * size)) {
        refuse(name, " is not symmetric: ", names.entry(name, i, j), " = ", above, ", but ",
               names.entry(name, j, i), " = ", below,
               ". Make them equal, or fill in one triangle only.");
      }
      result(i, j) = result(j, i) = above + (below - above) / 2;
    }
  }
  return result;
}

void check_not_per_cent(std::string_view name, const Matrix& matrix) {
  if (matrix.size() > 0 && ((matrix.diagonal().array() - 100).abs() < 1e-3).all()) {
    refuse(name, " has 100 on its diagonal, so it seems to be in per cent. Divide it by 100.");
  }
}

}  // namespace variates::detail
