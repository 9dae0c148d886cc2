#pragma once

#include "core/simd.hpp"
#include "fields/neighbours/factor.hpp"

namespace variates::detail {

/// to += factor × from, in each lane.
[[gnu::always_inline]] inline void add_scaled(EightLanes& to, double factor,
                                              const EightLanes& from) {
#pragma GCC unroll 4
  for (Index k = 0; k < EightLanes::lanes; k += simd::width) {
    simd::store(&to.values[k], simd::fma(simd::broadcast(factor), simd::load(&from.values[k]),
                                         simd::load(&to.values[k])));
  }
}

[[gnu::always_inline]] inline EightLanes scaled(double factor, const EightLanes& from) {
  EightLanes product;
#pragma GCC unroll 4
  for (Index k = 0; k < EightLanes::lanes; k += simd::width) {
    simd::store(&product.values[k], factor * simd::load(&from.values[k]));
  }
  return product;
}

/// The lanes as an array, for Eigen's arithmetic.
inline auto lanes_of(EightLanes& entry) {
  return Eigen::Array<double, EightLanes::lanes, 1>::Map(entry.values.data());
}

/// Shares some vectors out evenly between the threads, at most eight at a time.
inline void in_lanes(Index count, const Workers& workers,
                     FunctionRef<void(Index, Index, int)> body) {
  const Index rounds = ceil_div(count, EightLanes::lanes * workers.count());
  if (count > 0) workers.run_blocks(count, ceil_div(count, rounds * workers.count()), body);
}

}  // namespace variates::detail
