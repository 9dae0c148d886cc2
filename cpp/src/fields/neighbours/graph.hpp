#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/parallel.hpp"

namespace variates::detail {

/// Some points in an order from coarse to fine, each with its nearest predecessors.
/// A point's rank is its number in that order.
struct NeighbourGraph {
  /// The point of each rank.
  std::vector<std::int32_t> order;

  Index most = 0;
  std::vector<std::int32_t> lists;

  /// The ranks of min(rank, most) predecessors, the nearest first.
  [[nodiscard]] std::span<const std::int32_t> of(Index rank) const {
    return std::span(lists).subspan(rank * most, std::min(rank, most));
  }
};

/// `positions` has a row for each point, in one to three dimensions, and they may be repeated.
/// `channels` is empty, or gives each point one. Each channel then goes from coarse to fine.
NeighbourGraph neighbour_graph(const Matrix& positions, std::span<const std::uint8_t> channels,
                               Index most, const Workers& workers);

}  // namespace variates::detail
