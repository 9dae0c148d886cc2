#include <cmath>

#include "core/simd.hpp"
#include "fields/neighbours/point_tree.hpp"

namespace variates::detail {

// Gives the points their levels. It runs while the tree's leaves are still in the order of
// `points`.
class PointTree::Thinning {
 public:
  Thinning(const PointTree& tree, std::span<const HalvedPoints::Point> points)
      : tree_(tree),
        gaps_(tree.ranks_.size(), HUGE_VALF),
        channels_(tree.ranks_.size()),
        levels_(points.size()) {
    std::ranges::transform(points, channels_.begin(), &HalvedPoints::Point::channel);
    for (const Node& node : tree.nodes_) {
      if (node.second == 0) open_.push_back({&node, HUGE_VALF, 0});
    }
  }

  // The number of points grows by about √2 with each level.
  std::vector<std::uint16_t> run(const Workers& workers) {
    const auto shrink =
        static_cast<float>(std::exp2(-1.0 / static_cast<double>(tree_.low_.size())));
    for (square_ = 1; !open_.empty(); square_ *= shrink, ++level_) {
      workers.poll();
      if (square_ < 1e-32F) square_ = 0;
      for (OpenLeaf& leaf : open_) {
        if (leaf.widest >= square_) sweep(leaf);
      }
      std::erase_if(open_, [](const OpenLeaf& leaf) { return leaf.widest < 0; });
    }
    return std::move(levels_);
  }

 private:
  using Floats = simd::Pack<float>;
  using Integers = simd::Pack<std::int32_t>;

  struct OpenLeaf {
    const Node* node;
    float widest;  // at least the largest of its gaps
    Index taken;
  };

  // Once half of a leaf is taken, the order of the rest matters little. They take the next level.
  void sweep(OpenLeaf& leaf) {
    const Node& node = *leaf.node;
    const Index end = node.first_point + node.points;
    taken_.clear();
    for (Index k = node.first_point; k < end; ++k) {
      if (gaps_[k] < square_) continue;
      taken_.push_back(k);
      levels_[k] = level_;
      narrow(node, node, k);
      gaps_[k] = -1;
    }
    leaf.taken += std::ssize(taken_);
    if (!taken_.empty() && square_ > 0) narrow_around(node);
    for (Index k = node.first_point; k < end && 2 * leaf.taken > node.points; ++k) {
      if (std::exchange(gaps_[k], -1) >= 0) levels_[k] = level_ + 1;
    }
    leaf.widest = *std::max_element(&gaps_[node.first_point], &gaps_[end]);
  }

  // Later levels ask only about gaps below this level's distance, so those are all that is kept.
  void narrow_around(const Node& own) {
    Point centre;
    Point half;
    for (int a = 0; a < 3; ++a) {
      const auto [low, high] =
          std::ranges::minmax(taken_, {}, [&](Index k) { return tree_.offsets_[a][k]; });
      half[a] = (tree_.offsets_[a][high] - tree_.offsets_[a][low]) / 2;
      centre[a] = own.low[a] + tree_.offsets_[a][low] + half[a];
    }
    tree_.each_leaf(centre, half, std::sqrt(square_), 1, [&](std::int32_t number) {
      const Node& other = tree_.nodes_[number];
      for (const Index k : taken_) {
        if (&other != &own) narrow(other, own, k);
      }
      return true;
    });
  }

  // Narrows the gaps in a leaf by the point k, which is in the leaf `own`.
  void narrow(const Node& leaf, const Node& own, Index k) {
    std::array<float, 3> at;
    for (int a = 0; a < 3; ++a) {
      at[a] = static_cast<float>(own.low[a] - leaf.low[a]) + tree_.offsets_[a][k];
    }
    Integers numbers{};
    for (std::int32_t j = 0; j < simd::lanes<float>; ++j) numbers[j] = j;
    for (Index i = leaf.first_point; i < leaf.first_point + leaf.points; i += simd::lanes<float>) {
      const Floats x = simd::load(&tree_.offsets_[0][i]) - at[0];
      const Floats y = simd::load(&tree_.offsets_[1][i]) - at[1];
      const Floats z = simd::load(&tree_.offsets_[2][i]) - at[2];
      const Floats square = x * x + y * y + z * z;
      const Floats gap = simd::load(&gaps_[i]);
      const Integers is_nearer =
          (square < gap) & (numbers < leaf.points) & (simd::load(&channels_[i]) == channels_[k]);
      simd::store(&gaps_[i], is_nearer ? square : gap);
      numbers += simd::lanes<float>;
    }
  }

  const PointTree& tree_;
  std::vector<float> gaps_;  // the square of each point's distance to those taken; -1 if it is one
  std::vector<std::int32_t> channels_;
  std::vector<std::uint16_t> levels_;
  std::vector<OpenLeaf> open_;
  std::vector<Index> taken_;  // in the leaf at hand
  float square_ = 1;          // of the least distance in this level
  std::uint16_t level_ = 0;
};

std::vector<std::uint16_t> PointTree::levels_of(std::span<const HalvedPoints::Point> points,
                                                const Workers& workers) const {
  return Thinning(*this, points).run(workers);
}

}  // namespace variates::detail
