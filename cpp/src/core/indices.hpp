#pragma once

#include <numeric>
#include <vector>

#include "variates/core/types.hpp"

namespace variates::detail {

/// 0, 1, ..., count - 1
inline std::vector<Index> first_indices(Index count) {
  std::vector<Index> indices(count);
  std::iota(indices.begin(), indices.end(), 0);
  return indices;
}

}  // namespace variates::detail
