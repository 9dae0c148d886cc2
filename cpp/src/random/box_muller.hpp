#pragma once

#include <numbers>

#include "numerics/elementary.hpp"
#include "random/lane_generators.hpp"

namespace variates::detail {

// The angle is drawn within a quarter turn, where short series are exact to rounding. Two spare
// bits then reflect it into one of the four quarters.
[[gnu::always_inline]] inline void turn(simd::Doubles radius, simd::Words angular, double* first,
                                        double* second) {
  const simd::Doubles angle = (uniform_of(angular) - 0.5) * (std::numbers::pi / 2);
  const simd::Doubles square = angle * angle;
  const simd::Doubles cosine = simd::polynomial(series::short_cosine, square);
  const simd::Doubles x = radius * simd::from_bits(simd::to_bits(cosine) ^ angular << 63);
  const simd::Doubles y = radius * angle * simd::polynomial(series::short_sine, square);
  const auto swap = (angular & 2) != 0;
  simd::store(first, swap ? y : x);
  simd::store(second, swap ? x : y);
}

/// Two standard normals from two random words, at each offset that each_pack(work) hands to work.
template <class EachPack>
[[gnu::always_inline]] inline void box_muller(const std::uint64_t* radial,
                                              const std::uint64_t* angular, double* first,
                                              double* second, EachPack each_pack) {
  // Short loops overlap their iterations far better than one long chain of latencies.
  each_pack([&](Index i) {
    const auto [e, s] = simd::Logarithm::of(uniform_of(simd::load(radial + i)));
    simd::store(first + i, e);
    simd::store(second + i, s);
  });
  each_pack([&](Index i) {
    const simd::Logarithm log{simd::load(first + i), simd::load(second + i)};
    simd::store(first + i, -2.0 * log.value());
  });
  each_pack([&](Index i) {
    turn(simd::sqrt(simd::load(first + i)), simd::load(angular + i), first + i, second + i);
  });
}

/// The same for `count` pairs in a row, rounded up to whole registers.
inline void box_muller_rows(const std::uint64_t* radial, const std::uint64_t* angular,
                            double* first, double* second, Index count) {
  constexpr Index batch = 256;
  for (Index start = 0; start < count; start += batch) {
    box_muller(radial, angular, first, second, [&](auto work) {
      for (Index i = start, end = std::min(start + batch, count); i < end; i += simd::width) {
        work(i);
      }
    });
  }
}

}  // namespace variates::detail
