#pragma once

#include <array>
#include <cstdint>
#include <span>

#include "variates/core/types.hpp"

namespace variates::detail {

/// Orders a few thousand values, all in the first-level cache and almost without branches:
/// a counting sort into cells of a value or two, then passes of SIMD compare-and-swap.
class SmallSort {
 public:
  static constexpr Index capacity = 4096;

  /// Where to put the values, of which there may be `capacity`.
  double* values() { return values_.data(); }

  /// The positions of the first `size` values, from the smallest value up. Equal values come in a
  /// random order that `tie_key` fixes. The result lasts until the next call.
  std::span<std::uint32_t> order(Index size, std::uint64_t tie_key);

 private:
  // An item is a value's quantised key in the high bits and its position in the low ones.
  using Item = std::uint32_t;
  static constexpr Index padding = 64;

  int distribute(Index size, int cells, int cell_shift);
  void finish_cells(Index size, int fullest);
  void resolve_equal_keys(Index size, int position_bits, std::uint64_t tie_key);

  alignas(64) std::array<double, capacity> values_;
  alignas(64) std::array<Item, capacity + 4 * padding> items_;
  alignas(64) std::array<Item, capacity + padding> sorted_;
  alignas(64) std::array<std::uint32_t, capacity + padding> cursors_;
};

}  // namespace variates::detail
