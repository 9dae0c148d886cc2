#pragma once

#include <array>
#include <cstdint>
#include <span>

#include "variates/random/seed.hpp"

namespace variates {

/// The random numbers of one (seed, block). Any block can be made alone, in any order.
///
/// It is eight SFC64 generators side by side, each started from Philox4x64-10 of (block, lane)
/// under the seed. Value i of a fill comes from lane i mod 8. A fill uses whole rounds of the
/// eight, and normals use two rounds at a time, so a longer fill starts with the shorter one.
class Stream {
 public:
  static constexpr int lanes = 8;

  Stream(const Seed& seed, std::uint64_t block);

  void fill_bits(std::span<std::uint64_t> out);

  /// Odd multiples of 2^-53: never 0 or 1, and 1 - u is exact.
  void fill_uniform(std::span<double> out);

  /// Standard normals, by the Box-Muller transform.
  void fill_normal(std::span<double> out);

 private:
  std::array<std::array<std::uint64_t, lanes>, 3> state_{};
  std::uint64_t counter_ = 1;
};

}  // namespace variates
