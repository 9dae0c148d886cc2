#include "marginals/probes.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/lasting.hpp"
#include "numerics/normal.hpp"

namespace variates::detail {
namespace {

// The probes are at even steps of the angle whose squared sine is the probability.
constexpr double probe_step = 0.00099;

}  // namespace

std::span<const double> probe_scores() {
  static const auto& all = lasting([] {
    const int count = static_cast<int>(std::ceil(std::numbers::pi / 2 / probe_step));
    std::vector<double> scores(count);
    for (int k = 0; k < count; ++k) {
      scores[k] = normal_quantile(std::pow(std::sin(std::numbers::pi / 2 * (k + 0.5) / count), 2));
    }
    return scores;
  }());
  return all;
}

std::vector<Index> probe_ranks(Index size) {
  std::vector<Index> ranks;
  for (Index rank = 0; rank < size;) {
    ranks.push_back(rank);
    const double spread = std::sqrt(static_cast<double>(rank) * static_cast<double>(size - rank));
    rank += std::max<Index>(static_cast<Index>(2 * probe_step * spread), 1);
  }
  return ranks;
}

}  // namespace variates::detail
