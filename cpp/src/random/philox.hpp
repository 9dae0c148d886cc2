#pragma once

#include <array>
#include <cstdint>

namespace variates::detail {

using PhiloxBlock = std::array<std::uint64_t, 4>;

/// Philox4x64-10 (Salmon, Moraes, Dror and Shaw, 2011): a keyed bijection of 256-bit counters.
constexpr PhiloxBlock philox(PhiloxBlock x, std::array<std::uint64_t, 2> key) {
  __extension__ using Wide = unsigned __int128;
  const auto low = [](Wide product) { return static_cast<std::uint64_t>(product); };
  for (int round = 0; round < 10; ++round) {
    const Wide first = Wide{0xD2E7470EE14C6C93} * x[0];
    const Wide second = Wide{0xCA5A826395121157} * x[2];
    x = {low(second >> 64) ^ x[1] ^ key[0], low(second), low(first >> 64) ^ x[3] ^ key[1],
         low(first)};
    key[0] += 0x9E3779B97F4A7C15;
    key[1] += 0xBB67AE8584CAA73B;
  }
  return x;
}

}  // namespace variates::detail
