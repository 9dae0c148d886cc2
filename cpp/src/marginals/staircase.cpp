#include "marginals/staircase.hpp"

#include <algorithm>
#include <cmath>

#include "core/parallel.hpp"
#include "numerics/normal.hpp"

namespace variates::detail {
namespace {

// For this many steps, the first two lists are equally long.
constexpr double usual_steps = 48;
constexpr Index most_first_ranks = 4096;
constexpr Index most_parts_of_a_gap = 32;

}  // namespace

Staircase::Staircase(Index size, bool at_once) : size_(size) {
  const auto balanced =
      static_cast<Index>(std::ceil(std::sqrt(static_cast<double>(size) / usual_steps)));
  const Index stride = at_once ? 1 : std::max(balanced, ceil_div(size, most_first_ranks));
  for (Index rank = 0; rank < size - 1; rank += stride) wanted_.push_back(rank);
  wanted_.push_back(size - 1);
}

bool Staircase::take(std::span<const double> values) {
  const auto before = std::ssize(known_);
  known_.reserve(known_.size() + values.size());
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (!(std::abs(values[i]) < 1e300)) return false;
    known_.push_back({wanted_[i], values[i]});
  }
  std::ranges::inplace_merge(known_, known_.begin() + before, {}, &Known::rank);
  wanted_.clear();
  for (std::size_t i = 1; i < known_.size(); ++i) {
    const Known& low = known_[i - 1];
    const Known& high = known_[i];
    if (high.value < low.value) return false;
    if (high.value == low.value || high.rank == low.rank + 1) continue;
    const Index stride = ceil_div(high.rank - low.rank, most_parts_of_a_gap);
    for (Index rank = low.rank + stride; rank < high.rank; rank += stride) wanted_.push_back(rank);
  }
  return true;
}

std::vector<Piece> Staircase::pieces(double edge) const {
  std::vector<Piece> levels{{-edge, edge, known_.front().value, known_.front().value}};
  for (const auto& [rank, value] : known_) {
    if (value == levels.back().highest) continue;
    const double from = normal_quantile(static_cast<double>(rank) / static_cast<double>(size_));
    levels.back().to = from;
    levels.push_back({from, edge, value, value});
  }
  return levels;
}

}  // namespace variates::detail
