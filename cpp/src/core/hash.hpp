#pragma once

#include <cstdint>

namespace variates::detail {

/// The value at `position` of the SplitMix64 sequence that starts from `key`.
constexpr std::uint64_t hash(std::uint64_t key, std::uint64_t position) {
  std::uint64_t x = key + (position + 1) * 0x9E3779B97F4A7C15;
  x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9;
  x = (x ^ (x >> 27)) * 0x94D049BB133111EB;
  return x ^ (x >> 31);
}

}  // namespace variates::detail
