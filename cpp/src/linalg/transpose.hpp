#pragma once

#include "core/simd.hpp"

namespace variates::detail {

/// Copies a matrix to its transpose: to[j to_step + i] = from[i from_step + j].
inline void copy_transposed(const double* from, Index from_step, Index rows, Index columns,
                            double* to, Index to_step) {
  using simd::width;
  const Index whole_rows = rows / width * width;
  const Index whole_columns = columns / width * width;
  for (Index i = 0; i < whole_rows; i += width) {
    for (Index j = 0; j < whole_columns; j += width) {
      const auto square = simd::transposed([&](Index k) { return from + (i + k) * from_step + j; });
#pragma GCC unroll 8
      for (Index k = 0; k < width; ++k) simd::store(to + (j + k) * to_step + i, square[k]);
    }
  }
  for (Index i = 0; i < rows; ++i) {
    for (Index j = i < whole_rows ? whole_columns : 0; j < columns; ++j) {
      to[j * to_step + i] = from[i * from_step + j];
    }
  }
}

}  // namespace variates::detail
