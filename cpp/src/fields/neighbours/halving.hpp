#pragma once

#include <array>
#include <cstdint>
#include <span>

#include "core/buffer.hpp"
#include "core/parallel.hpp"

namespace variates::detail {

/// Points in a unit box that has been halved again and again, so that each cell's are adjacent.
struct HalvedPoints {
  struct Point {
    std::array<double, 3> at;
    std::int32_t number;
    std::uint8_t channel;
  };

  /// Only a cell with more points is halved.
  static constexpr Index most_in_cell = 32;

  /// Stands for no cut.
  static constexpr std::uint8_t uncut = 255;

  Buffer<Point> points;

  /// The depth of the cell whose halves meet just before each point.
  std::vector<std::uint8_t> cuts;

  /// A position is at (position - low) scale in the box.
  Vector low = {};
  double scale = 1;
};

/// The arguments are those of neighbour_graph.
HalvedPoints halve_points(const Matrix& positions, std::span<const std::uint8_t> channels,
                          const Workers& workers);

}  // namespace variates::detail
