#include "fields/neighbours/point_tree.hpp"

#include <algorithm>
#include <numeric>

#include "core/simd.hpp"

namespace variates::detail {

PointTree::PointTree(const Matrix& positions, std::span<const std::uint8_t> channels,
                     const Workers& workers)
    : order_(positions.rows()), at_(positions.rows()) {
  auto [points, cuts, low, scale] = halve_points(positions, channels, workers);
  low_ = low;
  scale_ = scale;
  const Index n = size();
  if (n == 0) return;
  // A search reads whole registers.
  ranks_.resize(n + simd::lanes<float>);
  for (std::vector<float>& axis : offsets_) axis.resize(ranks_.size());
  add_node(cuts, 0, n);
  workers.poll();
  const std::span all(points);
  set_boxes(all);
  const std::vector<std::uint16_t> level_of = levels_of(all, workers);
  levels_.resize(std::ranges::max(level_of) + 2);
  for (const std::uint16_t level : level_of) ++levels_[level + 1];
  std::partial_sum(levels_.begin(), levels_.end(), levels_.begin());
  std::vector<Index> next = levels_;
  for (Index k = 0; HalvedPoints::Point& point : points) {
    const auto rank = static_cast<std::int32_t>(next[level_of[k++]]++);
    order_[rank] = std::exchange(point.number, rank);
    at_[rank] = point.at;
  }
  workers.poll();
  for (Index k = std::ssize(nodes_) - 1; k >= 0; --k) {
    Node& node = nodes_[k];
    if (node.second == 0) {
      sort_leaf(node, all.subspan(node.first_point, node.points));
    } else {
      node.least_rank = std::min(nodes_[k + 1].least_rank, nodes_[node.second].least_rank);
    }
  }
}

Index PointTree::nearest(const Vector& position) const {
  Point at{};
  for (Index a = 0; a < low_.size(); ++a) {
    at[a] = std::clamp(scale_ * (position[a] - low_[a]), -1e100, 1e100);
  }
  std::int32_t rank = 0;
  Search(*this).nearest(at, size(), {&rank, 1});
  return order_[rank];
}

void PointTree::add_node(const std::vector<std::uint8_t>& cuts, Index first, Index end) {
  const std::size_t own = nodes_.size();
  nodes_.push_back(
      {{}, {}, 0, 0, static_cast<std::int32_t>(first), static_cast<std::int32_t>(end - first)});
  if (end - first <= HalvedPoints::most_in_cell) return;
  std::uint8_t depth = HalvedPoints::uncut;
  for (Index k = first + 1; k < end; ++k) depth = std::min(depth, cuts[k]);
  // Points at one position have no cut between them.
  const Index cut = depth == HalvedPoints::uncut
                        ? (first + end) / 2
                        : std::find(cuts.begin() + first + 1, cuts.end(), depth) - cuts.begin();
  add_node(cuts, first, cut);
  nodes_[own].second = static_cast<std::int32_t>(nodes_.size());
  add_node(cuts, cut, end);
}

void PointTree::set_boxes(std::span<const HalvedPoints::Point> points) {
  for (Index k = std::ssize(nodes_) - 1; k >= 0; --k) {
    Node& node = nodes_[k];
    const auto enclose = [&](const Point& at) {
      for (int a = 0; a < 3; ++a) {
        node.low[a] = std::min(node.low[a], at[a]);
        node.high[a] = std::max(node.high[a], at[a]);
      }
    };
    node.low = node.high = points[node.first_point].at;
    if (node.second != 0) {
      for (const Node* child : {&nodes_[k + 1], &nodes_[node.second]}) {
        enclose(child->low);
        enclose(child->high);
      }
      continue;
    }
    for (const auto& point : points.subspan(node.first_point, node.points)) enclose(point.at);
    for (Index i = node.first_point; i < node.first_point + node.points; ++i) {
      for (int a = 0; a < 3; ++a) {
        offsets_[a][i] = static_cast<float>(points[i].at[a] - node.low[a]);
      }
    }
  }
}

void PointTree::sort_leaf(Node& leaf, std::span<const HalvedPoints::Point> points) {
  std::array<std::int32_t, HalvedPoints::most_in_cell> ranks;
  ranks.fill(std::numeric_limits<std::int32_t>::max());
  std::ranges::transform(points, ranks.begin(), &HalvedPoints::Point::number);
  for (const HalvedPoints::Point& point : points) {
    std::int32_t slot = leaf.first_point;
    for (const std::int32_t rank : ranks) slot += static_cast<std::int32_t>(rank < point.number);
    ranks_[slot] = point.number;
    for (int a = 0; a < 3; ++a) offsets_[a][slot] = static_cast<float>(point.at[a] - leaf.low[a]);
  }
  leaf.least_rank = ranks_[leaf.first_point];
}

}  // namespace variates::detail
