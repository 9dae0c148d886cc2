#include "numerics/key_sort.hpp"

#include <algorithm>
#include <bit>
#include <limits>
#include <utility>

#include "core/parallel.hpp"
#include "core/simd.hpp"

namespace variates::detail {
namespace {

using Item = std::uint32_t;
using Items = simd::Pack<Item>;
constexpr Index item_lanes = simd::lanes<Item>;

// A cell with more items than this is sorted by comparison, which bounds the number of passes.
constexpr Item crowded = 32;

void compare_and_swap(Item* low, Item* high, Index size) {
  for (Index i = 0; i < size; i += item_lanes) {
    const Items a = simd::load(low + i);
    const Items b = simd::load(high + i);
    simd::store(low + i, a < b ? a : b);
    simd::store(high + i, a < b ? b : a);
  }
}

template <int Shift, std::size_t... Lane>
Items shifted_up(Items x, std::index_sequence<Lane...> /*lanes*/) {
#ifdef __clang__
  return __builtin_shufflevector(Items{}, x, (item_lanes + Lane - Shift)...);
#else
  return __builtin_shuffle(Items{}, x, Items{(item_lanes + Lane - Shift)...});
#endif
}

template <int Shift = 1>
Items running_sum(Items x) {
  if constexpr (Shift < item_lanes) {
    return running_sum<2 * Shift>(x + shifted_up<Shift>(x, std::make_index_sequence<item_lanes>()));
  }
  return x;
}

// Replaces each count with the sum of those before it. Returns the largest count.
Item counts_to_starts(Item* counts, Index size) {
  Items largest{};
  Items total{};
  for (Index i = 0; i < size; i += item_lanes) {
    const Items count = simd::load(counts + i);
    const Items sum = running_sum(count);
    simd::store(counts + i, total + sum - count);
    total += sum[item_lanes - 1];
    largest = largest < count ? count : largest;
  }
  Item result = 0;
  for (Index lane = 0; lane < item_lanes; ++lane) result = std::max<Item>(result, largest[lane]);
  return result;
}

}  // namespace

std::span<Item> KeySort::sort(Index size) {
  finish_cells(size, distribute(size, [](Index) {}));
  return {sorted_.data(), static_cast<std::size_t>(size)};
}

std::span<Item> KeySort::sort(Index size, const double* column, const std::uint32_t* rows) {
  finish_cells(size, distribute(size, [=](Index i) { simd::prefetch(column + rows[i], 0); }));
  return {sorted_.data(), static_cast<std::size_t>(size)};
}

// Moves the items to their cells in sorted_. Returns the size of the fullest unsorted cell.
template <class Meanwhile>
int KeySort::distribute(Index size, Meanwhile meanwhile) {
  const Index cells = std::max<Index>(item_lanes, std::bit_floor(static_cast<Item>(size)));
  const int shift = 32 - std::countr_zero(static_cast<Item>(cells));
  Item* const cursors = cursors_.data();
  std::fill_n(cursors, cells, 0);
#pragma GCC unroll 8
  for (Index i = 0; i < size; ++i) ++cursors[items_[i] >> shift];
  const Item fullest = counts_to_starts(cursors, cells);
#pragma GCC unroll 8
  for (Index i = 0; i < size; ++i) {
    meanwhile(i);
    const Item item = items_[i];
    sorted_[cursors[item >> shift]++] = item;
  }
  if (fullest <= crowded) return static_cast<int>(fullest);

  Item start = 0;
  for (Index cell = 0; cell < cells; start = cursors[cell++]) {
    if (cursors[cell] - start > crowded) std::sort(&sorted_[start], &sorted_[cursors[cell]]);
  }
  return crowded;
}

// Odd-even transposition sorts k items in k passes. The even and the odd positions are held apart,
// so that a pass is a plain minimum and maximum of two arrays.
void KeySort::finish_cells(Index size, int fullest) {
  const Index pairs = round_up(size / 2 + 1, item_lanes);
  const Items last = ~Items{};
  simd::store(&sorted_[size], last);
  simd::store(&sorted_[size + item_lanes], last);
  Item* const even = items_.data();
  Item* const odd = even + pairs + padding;
  for (Index i = 0; i < pairs; ++i) {
    even[i] = sorted_[2 * i];
    odd[i] = sorted_[2 * i + 1];
  }
  simd::store(even + pairs, last);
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

}  // namespace variates::detail
