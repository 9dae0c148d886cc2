#pragma once

#include <array>
#include <cstdint>
#include <span>

#include "variates/core/types.hpp"

namespace variates::detail {

/// Sorts some thousand integers whose high bits are spread about evenly, in cache and almost
/// without branches: a counting sort into cells of one or two, then passes of SIMD
/// compare-and-swap.
class KeySort {
 public:
  static constexpr Index capacity = 16384;

  /// Where to put the integers. Whole registers may be written past the last one.
  std::uint32_t* items() { return items_.data(); }

  /// The first `size` of them, ascending. A register may be read past the end.
  std::span<std::uint32_t> sort(Index size);

  /// Meanwhile column[rows[i]] is prefetched for each i: the wait hides behind the counting.
  std::span<std::uint32_t> sort(Index size, const double* column, const std::uint32_t* rows);

 private:
  static constexpr Index padding = 64;

  template <class Meanwhile>
  int distribute(Index size, Meanwhile meanwhile);
  void finish_cells(Index size, int fullest);

  alignas(64) std::array<std::uint32_t, capacity + 4 * padding> items_;
  alignas(64) std::array<std::uint32_t, capacity + padding> sorted_;
  alignas(64) std::array<std::uint32_t, capacity + padding> cursors_;
};

}  // namespace variates::detail
