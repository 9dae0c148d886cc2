#include "core/checks.hpp"

#include <algorithm>
#include <cmath>

#include "core/machine.hpp"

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

void check_at_least(std::string_view name, double value, double lowest) {
  if (!(value >= lowest)) refuse(name, " = ", value, " must be at least ", lowest, ".");
}

void check_between(std::string_view name, double value, double lowest, double highest) {
  if (!(value >= lowest && value <= highest)) {
    refuse(name, " = ", value, " must be between ", lowest, " and ", highest, ".");
  }
}

void check_finite(std::string_view name, std::span<const double> values) {
  const auto bad = std::ranges::find_if(values, [](double x) { return !std::isfinite(x); });
  if (bad != values.end()) {
    refuse(name, " has ", *bad, " at position ", bad - values.begin(),
           ". Drop or fill the values that are NaN or infinite.");
  }
}

void check_same_size(std::size_t in, std::size_t out) {
  if (in != out) refuse("out has room for ", out, " values, but must have room for ", in, ".");
}

void check_draws(Index rows, Index columns) {
  check_at_least("size", static_cast<double>(rows), 0);
  check_fits_in_memory(text("A sample of ", rows, " x ", columns),
                       sizeof(double) * static_cast<double>(rows) * static_cast<double>(columns));
}

void check_range(std::string_view name, double lowest, double highest) {
  const double range = highest - lowest;
  if (range != 0 && !(range >= 1e-300 && range <= 1e307)) {
    refuse(name, " runs from ", lowest, " to ", highest,
           ", a range at the limits of double precision. Change its unit.");
  }
}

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
