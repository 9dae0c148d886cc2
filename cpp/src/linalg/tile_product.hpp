#pragma once

#include "core/buffer.hpp"
#include "core/parallel.hpp"
#include "core/simd.hpp"

// The register tile under the products of a tall sample with a small matrix. They pack their own
// panels, which lets them standardise on the way in and work in place; Eigen's general product
// would need a standardised copy of the sample.
namespace variates::detail {

inline constexpr Index tile_packs = 3;
inline constexpr Index tile_columns = simd::registers == 32 ? 8 : 4;

/// A square matrix in strips of tile_columns columns, each strip row after row. The strip of column
/// j starts at j times the size of the matrix.
template <class T>
Buffer<T> pack_strips(const Matrix& square) {
  const Index n = square.rows();
  Buffer<T> packed(n * round_up(n, tile_columns), T{0});
  for (Index j = 0; j < n; ++j) {
    T* const column = &packed[j / tile_columns * tile_columns * n + j % tile_columns];
    for (Index k = 0; k < n; ++k) column[k * tile_columns] = static_cast<T>(square(k, j));
  }
  return packed;
}

/// Walks over the next rows of a column-major matrix while the current ones are being multiplied.
/// A hundred short runs are too many for the processor to prefetch by itself.
class Lookahead {
 public:
  /// One that stays where it is.
  Lookahead() = default;

  /// Spreads `rows` rows of `columns` columns from `first` on over about `steps` steps.
  Lookahead(const double* first, Index stride, Index rows, Index columns, Index steps)
      : first_(first),
        stride_(8 * stride),
        length_(8 * rows),
        pace_(std::min<Index>(64, 8 * (rows + 8) * columns / (steps + 1) + 1)),
        last_column_((columns - 1) * stride_) {}

  void step() {
    simd::prefetch<2>(first_, column_ + position_);
    position_ += pace_;
    if (position_ >= length_ + pace_) [[unlikely]] {
      position_ = 0;
      column_ = std::min(column_ + stride_, last_column_);
    }
  }

 private:
  // A prefetch of an unmapped address walks the page tables every time.
  static constexpr double nowhere = 0;

  const double* first_ = &nowhere;
  Index stride_ = 0;
  Index length_ = 1;
  Index pace_ = 0;
  Index last_column_ = 0;
  Index column_ = 0;
  Index position_ = 0;
};

/// Sums a(:, k) b(k, :) over k < depth, where pack p of a(:, k) is at a[p] + k a_step and
/// b(k, :) is tile_columns values at b + k b_step. Calls each_step() for every other k, and
/// finish(pack, column, sum) for each register of the result.
template <Index Packs, class T, class Step, class Finish>
[[gnu::always_inline]] inline void tile_product(Index depth, const std::array<const T*, Packs>& a,
                                                Index a_step, const T* b, Index b_step,
                                                Step each_step, Finish finish) {
  simd::Pack<T> sum[tile_columns][Packs] = {};
#pragma GCC unroll 2
  for (Index k = 0; k < depth; ++k, b += b_step) {
    if (k % 2 == 0) each_step();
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
