#pragma once

#include <cmath>

#include "numerics/real_fft.hpp"

namespace variates::detail {

/// Evenly spaced points, with distances in a kernel's lengths. Axes with a single point come first.
struct Lattice {
  Triple size;

  /// The square of each axis's step, and the inner product of the last two steps.
  std::array<double, 3> squares{1, 1, 1};
  double cross = 0;

  [[nodiscard]] bool is_line() const { return size[0] * size[1] == 1; }

  [[nodiscard]] double distance(double i, double j, double k) const {
    const double square =
        squares[0] * i * i + squares[1] * j * j + (squares[2] * k + 2 * cross * j) * k;
    return std::sqrt(std::max(square, 0.0));
  }

  /// The distances of the lags from `lag` on along the last axis.
  void distances(const Triple& lag, std::span<double> out) const;

  /// The longest distance among lags of up to these sizes.
  [[nodiscard]] double diagonal(const Triple& lag) const {
    return distance(static_cast<double>(lag[0]), std::copysign(static_cast<double>(lag[1]), cross),
                    static_cast<double>(lag[2]));
  }

  [[nodiscard]] double diameter() const {
    return diagonal({size[0] - 1, size[1] - 1, size[2] - 1});
  }

  /// The most steps along an axis that a lag of the distance 1 can have.
  [[nodiscard]] double steps_within_one(int axis) const {
    const double shear = axis == 0 ? 0 : cross * cross / squares[3 - axis];
    return 1 / std::sqrt(std::max(squares[axis] - shear, 1e-14 * squares[axis]));
  }

  [[nodiscard]] double shortest_step() const {
    double shortest = HUGE_VAL;
    for (int axis = 0; axis < 3; ++axis) {
      if (size[axis] > 1 || axis == 2) shortest = std::min(shortest, std::sqrt(squares[axis]));
    }
    return shortest;
  }

  /// The radius of the largest ball of lags that the lattice has all of.
  [[nodiscard]] double inner_radius() const {
    double radius = HUGE_VAL;
    for (int axis = 0; axis < 3; ++axis) {
      if (size[axis] == 1 && axis < 2) continue;
      radius = std::min(radius, static_cast<double>(size[axis] - 1) / steps_within_one(axis));
    }
    return radius;
  }
};

}  // namespace variates::detail
