#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>

#include "variates/core/types.hpp"

namespace variates::detail {

/// Calls use(i) for each i below `count` whose bit is set, where bits_at(i) gives those of the
/// `Width` from i on. Unlike a test of each, it has no branch to guess and no address to wait for.
template <Index Width, class Bits, class Use>
void each_set(Index count, Bits bits_at, Use use) {
  for (Index first = 0; first < count; first += 64) {
    const Index last = std::min(first + 64, count);
    std::uint64_t bits = 0;
    for (Index i = first; i < last; i += Width) bits |= std::uint64_t{bits_at(i)} << (i - first);
    bits &= ~std::uint64_t{0} >> (first + 64 - last);
    for (; bits != 0; bits &= bits - 1) use(first + std::countr_zero(bits));
  }
}

}  // namespace variates::detail
