#pragma once

#include <type_traits>

#include "core/simd.hpp"
#include "linalg/product.hpp"

// Products of small matrices whose sizes suit the registers. They take a fraction of the time of
// product(), as nothing is packed or allocated.
namespace variates::detail {

/// What the rows and the columns of a result must be multiples of.
template <class T>
inline constexpr Index padded_rows = std::max<Index>(simd::lanes<T>, 4);
inline constexpr Index padded_columns = 4;

/// Beyond this many rows, the left factor no longer stays in the nearest caches.
inline constexpr Index most_unpacked_rows = 128;

// The rows of `Packs` registers, from row `top` on.
template <Index Packs, class T, class Right>
void multiply_band(Eigen::MatrixX<T>& result, const Eigen::MatrixX<T>& a, const Right& b,
                   Index top) {
  constexpr Index lanes = simd::lanes<T>;
  const Index height = a.rows();
  const Index depth = a.cols();
  const Index down = b.rowStride();
  const Index across = b.colStride();
  for (Index j = 0; j < b.cols(); j += padded_columns) {
    simd::Pack<T> sums[padded_columns][Packs] = {};
    const T* const left = a.data() + top;
    const T* const right = b.data() + j * across;
    for (Index k = 0; k < depth; ++k) {
#pragma GCC unroll 4
      for (Index c = 0; c < padded_columns; ++c) {
        const simd::Pack<T> factor = simd::broadcast(right[k * down + c * across]);
#pragma GCC unroll 4
        for (Index p = 0; p < Packs; ++p) {
          sums[c][p] = simd::fma<T>(simd::load(left + k * height + p * lanes), factor, sums[c][p]);
        }
      }
    }
    T* const to = &result(top, j);
#pragma GCC unroll 4
    for (Index c = 0; c < padded_columns; ++c) {
#pragma GCC unroll 4
      for (Index p = 0; p < Packs; ++p) simd::store(to + c * height + p * lanes, sums[c][p]);
    }
  }
}

// Takes bands that are as tall as will fit.
template <Index Packs, class T, class Right>
void multiply_bands(Eigen::MatrixX<T>& result, const Eigen::MatrixX<T>& a, const Right& b,
                    Index top) {
  for (; top + Packs * simd::lanes<T> <= a.rows(); top += Packs * simd::lanes<T>) {
    multiply_band<Packs>(result, a, b, top);
  }
  if constexpr (Packs > 1) multiply_bands<Packs / 2>(result, a, b, top);
}

/// result = a b, where b is a matrix or the transpose of one. Large doubles go to add_product.
template <class T, class Right>
void padded_product(Eigen::MatrixX<T>& result, const Eigen::MatrixX<T>& a, const Right& b,
                    const Workers& workers) {
  result.resize(a.rows(), b.cols());
  if constexpr (std::is_same_v<T, double>) {
    if (a.rows() > most_unpacked_rows) {
      result.setZero();
      add_product(result, 1, a, b, workers);
      return;
    }
  }
  multiply_bands<simd::registers / 8>(result, a, b, 0);
}

}  // namespace variates::detail
