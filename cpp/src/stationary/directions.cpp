#include "stationary/directions.hpp"

#include <cmath>
#include <numbers>

#include "core/checks.hpp"

namespace variates::detail {
namespace {

// The cosine that two axes may have, which allows for directions that were typed to three digits.
constexpr double most_cosine_of_axes = 2e-3;

void check_axes(const KernelShape& shape) {
  const Index count = std::ssize(shape.lengths);
  const Matrix& axes = shape.axes;
  if (shape.angle != 0 || shape.pitch != 0 || shape.roll != 0) {
    refuse("Both angle and axes were given. Pass one of them.");
  }
  if (axes.rows() != count || axes.cols() != count) {
    refuse("axes is ", axes.rows(), " x ", axes.cols(), ", but there are ", count,
           " lengths. Give a length for each dimension, and a row with the direction of each.");
  }
  for (Index a = 0; a < count; ++a) {
    const double norm = axes.row(a).norm();
    if (!(norm >= 1e-100 && norm <= 1e100)) {
      refuse("axes[", a, "] has the norm ", norm, ". Give a finite direction that is not 0.");
    }
    for (Index b = 0; b < a; ++b) {
      const double cosine = axes.row(a).normalized().dot(axes.row(b).normalized());
      if (std::abs(cosine) <= most_cosine_of_axes) continue;
      refuse("axes[", b, "] and axes[", a, "] are ",
             significant(std::acos(std::clamp(cosine, -1.0, 1.0)) * 180 / std::numbers::pi, 4),
             " degrees apart, but must be at right angles. Make one a cross product, or give an "
             "angle instead.");
    }
  }
}

// Turns the direction `from` towards the direction `to`, which turns along with it.
void turn_directions(Matrix& rows, Index from, Index to, double angle) {
  const Eigen::RowVectorXd first = rows.row(from);
  rows.row(from) = std::cos(angle) * first + std::sin(angle) * rows.row(to);
  rows.row(to) = std::cos(angle) * rows.row(to) - std::sin(angle) * first;
}

}  // namespace

void check_directions(const KernelShape& shape) {
  for (const double angle : {shape.angle, shape.pitch, shape.roll}) {
    if (!(std::abs(angle) <= 2 * std::numbers::pi)) {
      refuse("angle = ", angle, " must be in radians, between -2π and 2π.");
    }
  }
  if ((shape.pitch != 0 || shape.roll != 0) && shape.lengths.size() == 2) {
    refuse("angle has a pitch or a roll, but there are 2 lengths. Give one angle, or 3 lengths.");
  }
  if (shape.axes.size() > 0) check_axes(shape);
}

Matrix directions_of(const KernelShape& shape, Index dimensions) {
  Matrix rows = Matrix::Identity(dimensions, dimensions);
  if (shape.lengths.size() == 1) return rows;
  if (shape.axes.size() > 0) {
    rows = shape.axes;
    for (Index a = 0; a < dimensions; ++a) {
      for (Index b = 0; b < a; ++b) rows.row(a) -= rows.row(a).dot(rows.row(b)) * rows.row(b);
      rows.row(a).normalize();
    }
    return rows;
  }
  turn_directions(rows, 0, 1, shape.angle);
  if (dimensions == 3) {
    turn_directions(rows, 2, 0, shape.pitch);
    turn_directions(rows, 1, 2, shape.roll);
  }
  return rows;
}

}  // namespace variates::detail
