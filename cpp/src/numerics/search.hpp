#pragma once

#include "variates/core/types.hpp"

namespace variates::detail {

/// How many of the ascending `values` are at most x. It doesn't branch on them.
inline Index count_at_most(const double* values, Index size, double x) {
  const double* first = values;
  for (; size > 1; size -= size / 2) first += first[size / 2 - 1] <= x ? size / 2 : 0;
  return first - values + (size == 1 && *first <= x ? 1 : 0);
}

}  // namespace variates::detail
