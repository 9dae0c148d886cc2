#pragma once

#include <cstdint>
#include <utility>
#include <vector>

#include "core/hash.hpp"
#include "variates/core/types.hpp"

namespace variates::detail {

/// `size` distinct rows out of `total`, in random order.
inline std::vector<Index> random_rows(Index total, Index size, std::uint64_t key) {
  std::vector<Index> rows(size);
  // One from each of `size` stretches keeps them distinct; the rotation lets neighbours meet.
  const auto rotation = static_cast<Index>(hash(key, 0) % total);
  for (Index i = 0; i < size; ++i) {
    const Index first = i * total / size;
    const Index length = (i + 1) * total / size - first;
    rows[i] = (rotation + first + static_cast<Index>(hash(key, 2 * i + 1) % length)) % total;
    std::swap(rows[i], rows[hash(key, 2 * i + 2) % (i + 1)]);
  }
  return rows;
}

}  // namespace variates::detail
