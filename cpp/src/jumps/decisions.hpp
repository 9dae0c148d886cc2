#pragma once

#include <algorithm>
#include <cstdint>

#include "numerics/search.hpp"

namespace variates::detail {

/// What is left of a uniform after the decisions that it has served.
struct Remainder {
  double value = 0;
  double width = 0;
};

/// Discrete decisions. Each is offered a fresh uniform, and with `reuse` takes it only if the
/// path's remainder is worn out.
class Decisions {
 public:
  explicit Decisions(bool reuse) : reuse_(reuse) {}

  /// The fresh uniforms that were taken.
  [[nodiscard]] std::int64_t uniforms() const { return uniforms_; }

  /// True with probability part / whole.
  bool accept(double part, double whole, double fresh, Remainder& rest) {
    const double point = next(fresh, rest) * whole;
    const bool yes = point < part;
    if (reuse_) narrow(rest, yes ? point : point - part, yes ? part : whole - part, whole);
    return yes;
  }

  /// k with probability (sums[k + 1] - sums[k]) / sums[count], where sums[0] is 0.
  Index pick(const double* sums, Index count, double fresh, Remainder& rest) {
    if (count == 1) return 0;
    const double point = next(fresh, rest) * sums[count];
    const Index k = count_at_most(sums + 1, count - 1, point);
    if (reuse_) narrow(rest, point - sums[k], sums[k + 1] - sums[k], sums[count]);
    return k;
  }

 private:
  // Below this width, a uniform would have fewer than 31 bits left for a rare transition.
  static constexpr double narrowest = 0x1p-21;

  double next(double fresh, Remainder& rest) {
    if (reuse_ && rest.width >= narrowest) return rest.value;
    ++uniforms_;
    if (reuse_) rest.width = 1;
    return fresh;
  }

  // Where a uniform lies within the cell that it chose is uniform again, whatever the choice.
  static void narrow(Remainder& rest, double offset, double cell, double whole) {
    rest = {std::min(1 - 0x1p-53, offset / cell), rest.width * (cell / whole)};
  }

  bool reuse_;
  std::int64_t uniforms_ = 0;
};

}  // namespace variates::detail
