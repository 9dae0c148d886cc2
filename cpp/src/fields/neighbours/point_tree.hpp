#pragma once

#include <algorithm>

#include "fields/neighbours/halving.hpp"

namespace variates::detail {

/// Some points in an order from coarse to fine, with a tree of boxes in which to search them.
/// A point's rank is its number in that order. Within a level, close ranks are mostly close points.
///
/// A level takes, in one sweep, each point that is at least some distance from all those of its
/// channel before it. That distance shrinks from level to level, so the order is nearly maximin.
class PointTree {
 public:
  using Point = std::array<double, 3>;

  /// The arguments are those of neighbour_graph.
  PointTree(const Matrix& positions, std::span<const std::uint8_t> channels,
            const Workers& workers);

  [[nodiscard]] Index size() const { return std::ssize(order_); }

  /// The point of each rank.
  [[nodiscard]] const std::vector<std::int32_t>& order() const { return order_; }

  /// The first rank of each level, and then size(). Some levels may be empty.
  [[nodiscard]] const std::vector<Index>& levels() const { return levels_; }

  /// The point that is nearest to a position.
  [[nodiscard]] Index nearest(const Vector& position) const;

  class Search;

 private:
  struct Node {
    Point low;
    Point high;
    std::int32_t least_rank;
    std::int32_t second;  // the first child follows its parent; 0 for a leaf
    std::int32_t first_point;
    std::int32_t points;
  };

  void add_node(const std::vector<std::uint8_t>& cuts, Index first, Index end);
  void set_boxes(std::span<const HalvedPoints::Point> points);
  void sort_leaf(Node& leaf, std::span<const HalvedPoints::Point> points);

  /// Calls take(number) for each leaf that has a rank below `end`, within `radius` of a box, for as
  /// long as it returns true.
  template <class Take>
  void each_leaf(const Point& centre, const Point& half, double radius, Index end, Take take) const;

  /// The square of the distance between two boxes, of which the second is given by its centre.
  static double gap_between(const Point& low, const Point& high, const Point& centre,
                            const Point& half) {
    double sum = 0;
    for (int a = 0; a < 3; ++a) {
      const double gap = std::max(std::max(low[a] - centre[a], centre[a] - high[a]) - half[a], 0.0);
      sum += gap * gap;
    }
    return sum;
  }

  class Thinning;
  [[nodiscard]] std::vector<std::uint16_t> levels_of(std::span<const HalvedPoints::Point> points,
                                                     const Workers& workers) const;

  std::vector<std::int32_t> order_;
  std::vector<Index> levels_;
  Vector low_;
  double scale_ = 1;
  Buffer<Point> at_;  // by rank, in a unit box
  std::vector<Node> nodes_;

  // The points of each leaf by ascending rank, with their offsets from its low corner.
  std::vector<std::int32_t> ranks_;
  std::array<std::vector<float>, 3> offsets_;
};

template <class Take>
void PointTree::each_leaf(const Point& centre, const Point& half, double radius, Index end,
                          Take take) const {
  // No tree is deeper than its cells, plus the halvings of points at one position.
  std::array<std::int32_t, 256> later;
  later[0] = 0;
  for (Index waiting = 1; waiting > 0;) {
    for (std::int32_t k = later[--waiting];; ++k) {
      const Node& node = nodes_[k];
      if (node.least_rank >= end) break;
      if (gap_between(node.low, node.high, centre, half) > radius * radius) break;
      if (node.second == 0) {
        if (!take(k)) return;
        break;
      }
      later[waiting++] = node.second;
    }
  }
}

/// Finds the nearest predecessors of points, on one thread. It borrows the tree.
class PointTree::Search {
 public:
  explicit Search(const PointTree& tree) : tree_(tree) {}

  /// Writes the ranks of the min(rank, out.size()) nearest, the nearest first.
  /// Returns the distance of the last, in the unit box.
  double nearest(Index rank, std::span<std::int32_t> out) {
    return nearest(tree_.at_[rank], rank, out);
  }

  /// The same for the predecessors of `rank` that are nearest to any place in that box.
  double nearest(const Point& at, Index rank, std::span<std::int32_t> out);

  /// The same for `count` ranks from `first` on, with room for `most` each. Points that are close
  /// together share one walk through the tree, which is several times faster.
  void nearest_of_each(Index first, Index count, Index most, std::int32_t* out);

 private:
  /// Lists the predecessors of the rank `end` that are within `radius` of the points from `first`
  /// on. Returns false if they are too many.
  bool gather(Index first, Index end, double radius);
  void gather_leaf(const Node& leaf, const Point& half, Index end, double radius);

  /// Chooses among those. Returns the distance of the last, or -1 if too few are within `radius`.
  double choose(Index rank, double radius, std::span<std::int32_t> out);

  const PointTree& tree_;
  std::vector<std::pair<double, std::int32_t>> found_;
  std::vector<std::int32_t> stack_;

  Point centre_{};
  Index candidates_ = 0;
  std::vector<std::int32_t> ranks_;
  std::array<std::vector<float>, 3> offsets_;  // from the centre
  std::vector<std::int32_t> keys_;
  std::vector<std::int32_t> near_keys_;
};

}  // namespace variates::detail
