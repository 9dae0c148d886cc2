#include <algorithm>
#include <cmath>

#include "core/simd.hpp"
#include "fields/neighbours/graph.hpp"
#include "fields/neighbours/point_tree.hpp"

namespace variates::detail {
namespace {

using SearchFloats = simd::Pack<float>;
using SearchKeys = simd::Pack<std::int32_t>;
constexpr Index search_lanes = simd::lanes<float>;

// A key is a squared distance whose last bits are the candidate's number.
constexpr std::int32_t most_candidates = 1 << 12;

// So many points at most share a walk through the tree.
constexpr Index most_in_walk = 24;

SearchKeys lane_numbers() {
  SearchKeys numbers{};
  for (std::int32_t k = 0; k < search_lanes; ++k) numbers[k] = k;
  return numbers;
}

}  // namespace

double PointTree::Search::nearest(const Point& at, Index rank, std::span<std::int32_t> out) {
  const std::size_t wanted = std::min<std::size_t>(rank, out.size());
  if (wanted == 0) return 0;
  const auto gap_to = [&](std::int32_t k) {
    return gap_between(tree_.nodes_[k].low, tree_.nodes_[k].high, at, {});
  };
  // Candidates pile up, and are cut back to the nearest from time to time.
  double bound = HUGE_VAL;
  found_.clear();
  stack_.assign(1, 0);
  while (!stack_.empty()) {
    const std::int32_t k = stack_.back();
    stack_.pop_back();
    const Node& node = tree_.nodes_[k];
    if (node.least_rank >= rank || gap_to(k) >= bound) continue;
    if (node.second != 0) {
      const bool is_first_nearer = gap_to(k + 1) <= gap_to(node.second);
      stack_.push_back(is_first_nearer ? node.second : k + 1);
      stack_.push_back(is_first_nearer ? k + 1 : node.second);
      continue;
    }
    for (const std::int32_t other : std::span(&tree_.ranks_[node.first_point], node.points)) {
      if (other >= rank) break;
      const double square = gap_between(tree_.at_[other], tree_.at_[other], at, {});
      if (square < bound) found_.emplace_back(square, other);
    }
    if (found_.size() < (bound < HUGE_VAL ? 2 : 1) * wanted) continue;
    std::ranges::nth_element(found_, found_.begin() + static_cast<Index>(wanted) - 1);
    found_.resize(wanted);
    bound = found_.back().first;
  }
  std::ranges::sort(found_);
  for (std::size_t k = 0; k < wanted; ++k) out[k] = found_[k].second;
  return std::sqrt(found_[wanted - 1].first);
}

void PointTree::Search::nearest_of_each(Index first, Index count, Index most, std::int32_t* out) {
  // There is room for a whole leaf and a word of padding after the last candidate.
  constexpr Index room = most_candidates + 128;
  for (auto* each : {&ranks_, &keys_, &near_keys_}) each->resize(room);
  for (std::vector<float>& axis : offsets_) axis.resize(room);
  const auto list_of = [&](Index rank) { return std::span(out + (rank - first) * most, most); };
  // The radius follows those of the points before. If it holds too few it grows once, and then the
  // point is searched for alone.
  const double margin = 1 + 1 / std::sqrt(static_cast<double>(most + 10));
  double usual = 0;
  bool has_grown = true;
  bool has_failed = true;
  for (Index rank = first; rank < first + count;) {
    if ((has_failed && has_grown) || rank <= most) {
      usual = nearest(rank, list_of(rank));
      has_failed = has_grown = false;
      ++rank;
      continue;
    }
    has_grown = has_failed;
    if (has_failed) usual *= 1.25;
    const double radius = margin * usual;
    Index end = rank + 1;
    while (end < std::min(rank + most_in_walk, first + count) &&
           gap_between(tree_.at_[end], tree_.at_[end], tree_.at_[rank], {}) < 4 * radius * radius) {
      ++end;
    }
    has_failed = !gather(rank, end, radius);
    has_grown = has_grown || has_failed;
    while (rank < end && !has_failed) {
      const double last = choose(rank, radius, list_of(rank));
      has_failed = last < 0;
      if (has_failed) break;
      usual += (last - usual) / (last > usual ? 4 : 8);
      has_grown = false;
      ++rank;
    }
  }
}

bool PointTree::Search::gather(Index first, Index end, double radius) {
  Point half{};
  for (int a = 0; a < 3; ++a) {
    double low = HUGE_VAL;
    double high = -HUGE_VAL;
    for (Index rank = first; rank < end; ++rank) {
      low = std::min(low, tree_.at_[rank][a]);
      high = std::max(high, tree_.at_[rank][a]);
    }
    centre_[a] = (low + high) / 2;
    half[a] = (high - low) / 2;
  }
  candidates_ = 0;
  tree_.each_leaf(centre_, half, radius, end, [&](std::int32_t leaf) {
    gather_leaf(tree_.nodes_[leaf], half, end, radius);
    return candidates_ <= most_candidates;
  });
  if (candidates_ > most_candidates) return false;
  std::fill_n(&ranks_[candidates_], 64, std::numeric_limits<std::int32_t>::max());
  return true;
}

void PointTree::Search::gather_leaf(const Node& leaf, const Point& half, Index end, double radius) {
  std::array<float, 3> shift{};
  for (int a = 0; a < 3; ++a) shift[a] = static_cast<float>(leaf.low[a] - centre_[a]);
  const std::int32_t* const ranks = &tree_.ranks_[leaf.first_point];
  std::uint64_t inside = 0;
  for (Index k = 0; k < leaf.points && ranks[k] < end; k += search_lanes) {
    SearchFloats sum{};
    for (int a = 0; a < 3; ++a) {
      const SearchFloats x = simd::load(&tree_.offsets_[a][leaf.first_point + k]) + shift[a];
      const SearchFloats gap = (x < 0 ? -x : x) - static_cast<float>(half[a]);
      sum += gap > 0 ? gap * gap : SearchFloats{};
    }
    const SearchKeys is_in = (sum <= static_cast<float>(radius * radius)) &
                             (simd::load(ranks + k) < static_cast<std::int32_t>(end));
    inside |= std::uint64_t{simd::lane_bits(is_in)} << k;
  }
  Index count = candidates_;
  for (inside &= (std::uint64_t{1} << leaf.points) - 1; inside != 0; inside &= inside - 1) {
    const int k = std::countr_zero(inside);
    for (int a = 0; a < 3; ++a) {
      offsets_[a][count] = tree_.offsets_[a][leaf.first_point + k] + shift[a];
    }
    ranks_[count++] = ranks[k];
  }
  candidates_ = count;
}

double PointTree::Search::choose(Index rank, double radius, std::span<std::int32_t> out) {
  const Index most = std::ssize(out);
  std::array<float, 3> at{};
  for (int a = 0; a < 3; ++a) at[a] = static_cast<float>(tree_.at_[rank][a] - centre_[a]);
  const auto bound = static_cast<float>(radius * radius);
  const std::array<const float*, 3> axes{offsets_[0].data(), offsets_[1].data(),
                                         offsets_[2].data()};
  const std::int32_t* const ranks = ranks_.data();
  std::int32_t* const keys = keys_.data();
  std::int32_t* const near = near_keys_.data();
  SearchKeys numbers = lane_numbers();
  Index count = 0;
  for (Index first = 0, end = candidates_; first < end; first += 64) {
    std::uint64_t inside = 0;
    for (Index k = 0; k < 64; k += search_lanes, numbers += search_lanes) {
      const SearchFloats x = simd::load(axes[0] + first + k) - at[0];
      const SearchFloats y = simd::load(axes[1] + first + k) - at[1];
      const SearchFloats z = simd::load(axes[2] + first + k) - at[2];
      const SearchFloats square = x * x + y * y + z * z;
      simd::store(keys + k, (std::bit_cast<SearchKeys>(square) & -most_candidates) | numbers);
      const SearchKeys is_in =
          (square <= bound) & (simd::load(ranks + first + k) < static_cast<std::int32_t>(rank));
      inside |= std::uint64_t{simd::lane_bits(is_in)} << k;
    }
    for (; inside != 0; inside &= inside - 1) near[count++] = keys[std::countr_zero(inside)];
  }
  if (count < most) return -1;
  // Ordering takes the square of their number, so a smaller ball that holds enough is tried first.
  const Index enough = most + most / 8 + 2;
  const float share = std::cbrt(static_cast<float>(enough) / static_cast<float>(count));
  const auto smaller = std::bit_cast<std::int32_t>(bound * share * share);
  Index fewer = 0;
  for (Index k = 0; k < count; ++k) {
    keys[fewer] = near[k];
    fewer += static_cast<Index>(near[k] < smaller);
  }
  if (fewer >= most) std::copy_n(keys, count = fewer, near);
  if (count > 4 * most + 64) {
    std::nth_element(near, near + most, near + count);
    count = most;
  }
  // A key's place in the order is the number of keys below it.
  for (Index k = 0; k < count; k += 2 * search_lanes) {
    const std::array own{simd::load(near + k), simd::load(near + k + search_lanes)};
    std::array<SearchKeys, 2> below{};
    for (Index j = 0; j < count; ++j) {
      below[0] -= own[0] > near[j];
      below[1] -= own[1] > near[j];
    }
    const auto places = std::bit_cast<std::array<std::int32_t, 2 * search_lanes>>(below);
    for (Index j = k; j < std::min(count, k + 2 * search_lanes); ++j) keys[places[j - k]] = near[j];
  }
  for (Index k = 0; k < most; ++k) out[k] = ranks[keys[k] & (most_candidates - 1)];
  return std::sqrt(std::bit_cast<float>(keys[most - 1] & -most_candidates));
}

NeighbourGraph neighbour_graph(const Matrix& positions, std::span<const std::uint8_t> channels,
                               Index most, const Workers& workers) {
  const PointTree tree(positions, channels, workers);
  NeighbourGraph graph{tree.order(), most, std::vector<std::int32_t>(tree.size() * most)};
  if (most == 0) return graph;
  workers.worth(15 * static_cast<double>(graph.lists.size()))
      .run_blocks(tree.size(), 1024, [&](Index first, Index count, int /*worker*/) {
        PointTree::Search(tree).nearest_of_each(first, count, most, &graph.lists[first * most]);
      });
  return graph;
}

}  // namespace variates::detail
