#include "fields/neighbours/halving.hpp"

#include <algorithm>
#include <cmath>

#include "core/simd.hpp"

namespace variates::detail {
namespace {

// Cells this deep are as small as the rounding of the coordinates.
constexpr int deepest_cell = 160;

class Halving {
 public:
  struct Cell {
    Index first;
    Index end;
    std::array<double, 3> low;
    int depth;
  };

  // Each cut halves the longest side. The sides are powers of two, so that cells become cubes.
  Halving(HalvedPoints& halved, std::array<double, 3> sides)
      : points_(halved.points), cuts_(halved.cuts) {
    for (double& side : sides) side = side > 0 ? std::exp2(std::ceil(std::log2(side))) : 0;
    for (auto& [axis, width] : steps_) {
      axis = std::ranges::max_element(sides) - sides.begin();
      width = sides[axis] /= 2;
    }
  }

  // Cells with at most `most` points are left for later, unless `later` is null.
  void run(const Cell& cell, Index most, std::vector<Cell>* later) {
    const Index count = cell.end - cell.first;
    if (count <= HalvedPoints::most_in_cell || cell.depth == deepest_cell) return;
    if (later != nullptr && count <= most) {
      later->push_back(cell);
      return;
    }
    const auto [axis, width] = steps_[cell.depth];
    std::array<double, 3> middle = cell.low;
    middle[axis] += width;
    Index cut = cell.first;
    for (Index k = cell.first; k < cell.end; ++k) {
      const bool is_below = points_[k].at[axis] < middle[axis];
      std::swap(points_[k], points_[cut]);
      cut += static_cast<Index>(is_below);
    }
    if (cut > cell.first && cut < cell.end) cuts_[cut] = cell.depth;
    run({cell.first, cut, cell.low, cell.depth + 1}, most, later);
    run({cut, cell.end, middle, cell.depth + 1}, most, later);
  }

 private:
  Buffer<HalvedPoints::Point>& points_;
  std::vector<std::uint8_t>& cuts_;
  std::array<std::pair<Index, double>, deepest_cell> steps_{};  // the axis, and the halves' width
};

}  // namespace

HalvedPoints halve_points(const Matrix& positions, std::span<const std::uint8_t> channels,
                          const Workers& workers) {
  const Index n = positions.rows();
  HalvedPoints halved{Buffer<HalvedPoints::Point>(n),
                      std::vector<std::uint8_t>(n, HalvedPoints::uncut)};
  if (n == 0) return halved;
  const Vector& low = halved.low = positions.colwise().minCoeff();
  const Vector extents = positions.colwise().maxCoeff().transpose() - low;
  const double scale = halved.scale = 1 / std::max(extents.maxCoeff() * (1 + 1e-9), 1e-300);
  std::array<double, 3> sides{};
  for (Index a = 0; a < low.size(); ++a) sides[a] = scale * extents[a];
  const Workers team = workers.worth(100 * static_cast<double>(n));
  team.run_blocks(n, 1 << 16, [&](Index first, Index count, int /*worker*/) {
    for (Index k = first; k < first + count; ++k) {
      const std::uint8_t channel = channels.empty() ? 0 : channels[k];
      HalvedPoints::Point& point = halved.points[k];
      point = {{}, static_cast<std::int32_t>(k), channel};
      for (Index a = 0; a < low.size(); ++a) point.at[a] = scale * (positions(k, a) - low[a]);
    }
  });
  Halving halving(halved, sides);
  std::vector<Halving::Cell> cells;
  halving.run({0, n, {}, 0}, n / (3 * Index{team.count()}), &cells);
  team.run(std::ssize(cells), [&](Index k, int /*worker*/) { halving.run(cells[k], 0, nullptr); });
  return halved;
}

}  // namespace variates::detail
