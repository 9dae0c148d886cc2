#include "fields/neighbours/point_tree.hpp"

#include <algorithm>
#include <numeric>

#include "core/simd.hpp"

namespace variates::detail {
namespace {

constexpr Index most_in_leaf = 32;

}  // namespace

PointTree::PointTree(const Matrix& positions, std::span<const std::uint8_t> channels,
                     const Workers& workers)
    : order_(positions.rows()), levels_(257), at_(positions.rows()) {
  auto [points, cuts, low, scale] = halve_points(positions, channels, workers);
  low_ = low;
  scale_ = scale;
  const Index n = size();
  if (n == 0) return;
  for (const HalvedPoints::Point& point : points) ++levels_[point.level + 1];
  std::partial_sum(levels_.begin(), levels_.end(), levels_.begin());
  std::vector<Index> next = levels_;
  for (HalvedPoints::Point& point : points) {
    const auto rank = static_cast<std::int32_t>(next[point.level]++);
    order_[rank] = std::exchange(point.number, rank);
    at_[rank] = point.at;
  }
  // A search reads whole registers.
  ranks_.resize(n + simd::lanes<float>);
  for (std::vector<float>& axis : offsets_) axis.resize(ranks_.size());
  add_node(cuts, 0, n);
  const std::span all(points);
  workers.worth(30 * static_cast<double>(n))
      .run_blocks(std::ssize(nodes_), 1024, [&](Index first, Index count, int /*worker*/) {
        for (Node& node : std::span(nodes_).subspan(first, count)) {
          if (node.second == 0) fill_leaf(node, all.subspan(node.first_point, node.points));
        }
      });
  for (Index k = std::ssize(nodes_) - 1; k >= 0; --k) {
    Node& node = nodes_[k];
    if (node.second == 0) continue;
    const Node& first = nodes_[k + 1];
    const Node& second = nodes_[node.second];
    node.least_rank = std::min(first.least_rank, second.least_rank);
    for (int a = 0; a < 3; ++a) {
      node.low[a] = std::min(first.low[a], second.low[a]);
      node.high[a] = std::max(first.high[a], second.high[a]);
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
  if (end - first <= most_in_leaf) return;
  std::uint8_t depth = 255;
  for (Index k = first + 1; k < end; ++k) depth = std::min(depth, cuts[k]);
  // Points at one position have no cut between them.
  const Index cut = depth == 255
                        ? (first + end) / 2
                        : std::find(cuts.begin() + first + 1, cuts.end(), depth) - cuts.begin();
  add_node(cuts, first, cut);
  nodes_[own].second = static_cast<std::int32_t>(nodes_.size());
  add_node(cuts, cut, end);
}

void PointTree::fill_leaf(Node& leaf, std::span<HalvedPoints::Point> points) {
  leaf.low = leaf.high = points[0].at;
  std::array<std::int32_t, most_in_leaf> ranks;
  ranks.fill(std::numeric_limits<std::int32_t>::max());
  for (Index k = 0; const HalvedPoints::Point& point : points) {
    ranks[k++] = point.number;
    for (int a = 0; a < 3; ++a) {
      leaf.low[a] = std::min(leaf.low[a], point.at[a]);
      leaf.high[a] = std::max(leaf.high[a], point.at[a]);
    }
  }
  for (const HalvedPoints::Point& point : points) {
    std::int32_t slot = leaf.first_point;
    for (const std::int32_t rank : ranks) slot += static_cast<std::int32_t>(rank < point.number);
    ranks_[slot] = point.number;
    for (int a = 0; a < 3; ++a) offsets_[a][slot] = static_cast<float>(point.at[a] - leaf.low[a]);
  }
  leaf.least_rank = ranks_[leaf.first_point];
}

}  // namespace variates::detail
