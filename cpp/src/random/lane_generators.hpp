#pragma once

#include <array>
#include <cstdint>

#include "core/simd.hpp"
#include "variates/random/seed.hpp"

// Generators that work in each lane of a register by itself.
namespace variates::detail {

using Key = std::array<std::uint64_t, 2>;

template <int Bits>
[[gnu::always_inline]] inline simd::Words rotated(simd::Words x) {
  return x << Bits | x >> (64 - Bits);
}

/// Threefry2x64-16 (Salmon, Moraes, Dror and Shaw, 2011): a keyed bijection of 128-bit counters.
/// Its authors found 13 rounds enough to pass BigCrush.
[[gnu::always_inline]] inline std::array<simd::Words, 2> threefry(simd::Words x, simd::Words y,
                                                                  const Key& key) {
  const std::array<std::uint64_t, 3> keys{key[0], key[1], key[0] ^ key[1] ^ 0x1BD11BDAA9FC1A22};
  x += keys[0];
  y += keys[1];
#pragma GCC unroll 4
  for (std::uint64_t k = 1; k <= 4; ++k) {
    x += y;
    y = rotated<16>(y) ^ x;
    x += y;
    y = (k % 2 == 1 ? rotated<42>(y) : rotated<32>(y)) ^ x;
    x += y;
    y = (k % 2 == 1 ? rotated<12>(y) : rotated<24>(y)) ^ x;
    x += y;
    y = (k % 2 == 1 ? rotated<31>(y) : rotated<21>(y)) ^ x;
    x += keys[k % 3];
    y += keys[(k + 1) % 3] + k;
  }
  return {x, y};
}

/// SFC64, Doty-Humphrey's small fast chaotic generator, without its counter.
struct Sfc {
  simd::Words a;
  simd::Words b;
  simd::Words c;

  /// Generator `number` of each owner. Numbers are below 2^63.
  static Sfc of(simd::Words owner, simd::Words number, const Key& key) {
    const auto [a, b] = threefry(owner, number << 1, key);
    return {a, b, threefry(owner, number << 1 | 1, key)[0]};
  }

  /// `count` is 1 at the first call, and goes up by 1.
  [[gnu::always_inline]] simd::Words next(simd::Words count) {
    const simd::Words bits = a + b + count;
    a = b ^ (b >> 11);
    b = c + (c << 3);
    c = rotated<24>(c) + bits;
    return bits;
  }
};

/// first, first + 1, ...
inline simd::Words consecutive(std::uint64_t first) {
  simd::Words numbers{};
  for (Index i = 0; i < simd::width; ++i) numbers[i] = first + i;
  return numbers;
}

/// Odd multiples of 2^-53, from the top 52 bits.
inline simd::Doubles uniform_of(simd::Words bits) {
  return simd::from_bits(bits >> 12 | 0x3FF0000000000000) - (1 - 0x1p-53);
}

}  // namespace variates::detail
