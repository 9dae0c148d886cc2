#pragma once

#include "fields/neighbours/coarse_to_fine.hpp"

namespace variates::detail {

/// Some points in an order from coarse to fine, with a tree of boxes in which to search them.
/// A point's rank is its number in that order. Within a level, close ranks are mostly close points.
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
  void fill_leaf(Node& leaf, std::span<HalvedPoints::Point> points);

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
