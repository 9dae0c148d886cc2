#include "core/small_sort.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>

#include "core/hash.hpp"
#include "core/parallel.hpp"
#include "core/simd.hpp"

namespace variates::detail {
namespace {

using Items = simd::Pack<std::uint32_t>;
constexpr Index item_lanes = simd::lanes<std::uint32_t>;

// A cell with more items than this is sorted by comparison, which bounds the number of passes.
constexpr std::uint32_t crowded = 24;

void compare_and_swap(std::uint32_t* low, std::uint32_t* high, Index size) {
  for (Index i = 0; i < size; i += item_lanes) {
    const Items a = simd::load(low + i);
    const Items b = simd::load(high + i);
    simd::store(low + i, a < b ? a : b);
    simd::store(high + i, a < b ? b : a);
  }
}

}  // namespace

std::span<std::uint32_t> SmallSort::order(Index size, std::uint64_t tie_key) {
  if (size == 0) return {};
  const Eigen::Map<const Vector, Eigen::Aligned64> values(values_.data(), size);
  const double lowest = values.minCoeff();
  const double highest = values.maxCoeff();

  const int cells = static_cast<int>(size / 2 + 1);
  const int position_bits = std::bit_width(static_cast<Item>(size));
  const int fraction_bits = 31 - position_bits - static_cast<int>(std::bit_width(Item(cells)));
  const double scale = ((cells << fraction_bits) - 1) / (highest - lowest);

  // A range that is empty, or overflows, leaves all keys equal, and comparisons decide.
  if (std::isnormal(scale)) {
    for (int i = 0; i < size; ++i) {
      const auto key = static_cast<std::int32_t>((values_[i] - lowest) * scale);
      items_[i] = static_cast<Item>(key << position_bits | i);
    }
    finish_cells(size, distribute(size, cells, position_bits + fraction_bits));
  } else {
    std::iota(sorted_.begin(), sorted_.begin() + size, 0);
  }
  resolve_equal_keys(size, position_bits, tie_key);

  const Item position_mask = (Item{1} << position_bits) - 1;
  for (Index i = 0; i < size; ++i) sorted_[i] &= position_mask;
  return {sorted_.data(), static_cast<std::size_t>(size)};
}

// Moves the items to their cells in sorted_. Returns the size of the fullest unsorted cell.
int SmallSort::distribute(Index size, int cells, int cell_shift) {
  std::fill_n(cursors_.begin(), cells, 0);
#pragma GCC unroll 4
  for (Index i = 0; i < size; ++i) ++cursors_[items_[i] >> cell_shift];

  std::uint32_t fullest = 0;
  for (int cell = 0; cell < cells; ++cell) fullest = std::max(fullest, cursors_[cell]);
  std::uint32_t start = 0;
#pragma GCC unroll 4
  for (int cell = 0; cell < cells; ++cell) start += std::exchange(cursors_[cell], start);

#pragma GCC unroll 4
  for (Index i = 0; i < size; ++i) {
    const Item item = items_[i];
    sorted_[cursors_[item >> cell_shift]++] = item;
  }
  if (fullest <= crowded) return static_cast<int>(fullest);

  start = 0;
  for (int cell = 0; cell < cells; start = cursors_[cell++]) {
    if (cursors_[cell] - start > crowded) std::sort(&sorted_[start], &sorted_[cursors_[cell]]);
  }
  return crowded;
}

// Odd-even transposition sorts k items in k passes. The even and the odd positions are held apart,
// so that a pass is a plain minimum and maximum of two arrays.
void SmallSort::finish_cells(Index size, int fullest) {
  const Index pairs = round_up(size / 2 + 1, item_lanes);
  std::fill(&sorted_[size], &sorted_[2 * pairs], std::numeric_limits<Item>::max());
  Item* const even = items_.data();
  Item* const odd = even + pairs + padding;
  for (Index i = 0; i < pairs; ++i) {
    even[i] = sorted_[2 * i];
    odd[i] = sorted_[2 * i + 1];
  }
  even[pairs] = std::numeric_limits<Item>::max();
  for (int pass = 0; pass < fullest; ++pass) {
    if (pass % 2 == 0) {
      compare_and_swap(even, odd, pairs);
    } else {
      compare_and_swap(odd, even + 1, pairs);
    }
  }
  for (Index i = 0; i < pairs; ++i) {
    sorted_[2 * i] = even[i];
    sorted_[2 * i + 1] = odd[i];
  }
}

void SmallSort::resolve_equal_keys(Index size, int position_bits, std::uint64_t tie_key) {
  const Item mask = (Item{1} << position_bits) - 1;
  const auto precedes = [&](Item a, Item b) {
    const double x = values_[a & mask];
    const double y = values_[b & mask];
    return x != y ? x < y : hash(tie_key, a & mask) < hash(tie_key, b & mask);
  };
  for (Index i = 0; i + 1 < size;) {
    if (i + item_lanes < size) {
      const auto equal = (simd::load(&sorted_[i]) ^ simd::load(&sorted_[i + 1])) <= mask;
      if (!simd::any(std::bit_cast<simd::Words>(equal) != 0)) {
        i += item_lanes;
        continue;
      }
    }
    for (const Index stop = std::min(i + item_lanes, size - 1); i < stop;) {
      Index end = i + 1;
      while (end < size && (sorted_[i] ^ sorted_[end]) <= mask) ++end;
      if (end > i + 1) std::sort(&sorted_[i], &sorted_[end], precedes);
      i = end;
    }
  }
}

}  // namespace variates::detail
