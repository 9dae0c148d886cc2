#pragma once

#include "core/simd.hpp"

// The register tile under the products of a tall sample with a small matrix. They pack their own
// panels, which lets them standardise on the way in and work in place; Eigen's general product
// would need a standardised copy of the sample.
namespace variates::detail {

inline constexpr Index tile_packs = 3;
inline constexpr Index tile_columns = simd::registers == 32 ? 8 : 4;

/// Sums a(:, k) b(k, :) over k < depth, where pack p of a(:, k) is at a[p] + k a_step and
/// b(k, :) is tile_columns values at b + k b_step. Calls finish(pack, column, sum) for each.
template <Index Packs, class T, class Finish>
[[gnu::always_inline]] inline void tile_product(Index depth, const std::array<const T*, Packs>& a,
                                                Index a_step, const T* b, Index b_step,
                                                Finish finish) {
  simd::Pack<T> sum[tile_columns][Packs] = {};
  for (Index k = 0; k < depth; ++k, b += b_step) {
    simd::Pack<T> left[Packs];
#pragma GCC unroll 4
    for (Index p = 0; p < Packs; ++p) left[p] = simd::load(a[p] + k * a_step);
#pragma GCC unroll 8
    for (Index j = 0; j < tile_columns; ++j) {
      const simd::Pack<T> right = simd::broadcast(b[j]);
#pragma GCC unroll 4
      for (Index p = 0; p < Packs; ++p) sum[j][p] = simd::fma<T>(left[p], right, sum[j][p]);
    }
  }
#pragma GCC unroll 8
  for (Index j = 0; j < tile_columns; ++j) {
#pragma GCC unroll 4
    for (Index p = 0; p < Packs; ++p) finish(p, j, sum[j][p]);
  }
}

}  // namespace variates::detail
