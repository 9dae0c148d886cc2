#include "random/probes.hpp"

#include "random/lane_generators.hpp"
#include "variates/core/execution.hpp"

int variates::simd_bits() { return 8 * detail::simd::bytes; }

namespace variates::detail {

Key threefry_once(std::uint64_t first, std::uint64_t second, const Key& key) {
  const auto [a, b] = threefry(consecutive(first), consecutive(second), key);
  return {a[0], b[0]};
}

}  // namespace variates::detail
