#pragma once

#include <algorithm>
#include <array>

#include "core/simd.hpp"

// Products of matrices that stay in the nearest caches, so that packing them would not pay. Tiles
// at an edge are moved inwards, and work out some entries again.
namespace variates::detail {

inline constexpr Index small_tile_columns = 4;

/// result = a b, with at least a register of rows and small_tile_columns columns.
template <class T>
struct SmallProduct {
  T* result;  // column after column, without gaps
  Index rows;
  Index columns;
  Index depth;
  const T* a;  // a(i, k) is a[i + k a_across]
  Index a_across;
  const T* b;  // b(k, j) is b[k b_down + j b_across]
  Index b_down;
  Index b_across;

  template <Index Packs = simd::registers / 8>
  [[gnu::always_inline]] void run(Index top = 0) const {
    for (; top + (Packs - 1) * lanes < rows; top += Packs * lanes) {
      multiply_band<Packs>(top);
    }
    if constexpr (Packs > 1) run<Packs - 1>(top);
  }

 private:
  static constexpr Index lanes = simd::lanes<T>;

  template <Index Packs>
  [[gnu::always_inline]] void multiply_band(Index top) const {
    std::array<Index, Packs> tops{};
    for (Index p = 0; p < Packs; ++p) tops[p] = top + p * lanes;
    tops.back() = std::min(tops.back(), rows - lanes);
    for (Index next = 0; next < columns; next += small_tile_columns) {
      const Index j = std::min(next, columns - small_tile_columns);
      simd::Pack<T> sums[small_tile_columns][Packs] = {};
      const T* left = a;
      const T* right = b + j * b_across;
      for (Index k = 0; k < depth; ++k, left += a_across, right += b_down) {
#pragma GCC unroll 4
        for (Index c = 0; c < small_tile_columns; ++c) {
          const simd::Pack<T> factor = simd::broadcast(right[c * b_across]);
#pragma GCC unroll 4
          for (Index p = 0; p < Packs; ++p) {
            sums[c][p] = simd::fma<T>(simd::load(left + tops[p]), factor, sums[c][p]);
          }
        }
      }
      const Index height = rows;
      T* const to = result + j * height;
#pragma GCC unroll 4
      for (Index c = 0; c < small_tile_columns; ++c) {
#pragma GCC unroll 4
        for (Index p = 0; p < Packs; ++p) {
          simd::store(to + c * height + tops[p], sums[c][p]);
        }
      }
    }
  }
};

}  // namespace variates::detail
