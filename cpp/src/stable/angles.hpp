#pragma once

#include "variates/stable/stable.hpp"

namespace variates::detail {

/// The constants of Zolotarev's formulas, for the side of a standard law that is right of its S1
/// origin. The left side is the right side of the law with -β. Each has full relative accuracy.
///
/// With θ₀ = atan(skew) / α, the formulas run over an angle from -θ₀ to π/2.
struct Angles {
  Angles(double index, double beta);

  double alpha;
  /// α - 1. At α = 1 it is -2^-100, so that the same formulas give their limit.
  double excess;
  /// β tan(πα/2), by which S1 exceeds S0, and what rounding took from it.
  double skew = 0;
  double skew_rest = 0;
  /// 1 / cos αθ₀ = √(1 + skew²)
  double secant = 1;
  /// π/2 + θ₀, which is π times the probability of this side.
  double length = 0;
  /// π - length
  double before = 0;
  /// π - α length
  double after = 0;
};

/// Where the standard law is put. At α = 1 an S1 law is taken as the S0 law that it equals.
struct Placement {
  explicit Placement(const Stable& law);

  double loc;
  double scale;
  bool is_s0;
};

}  // namespace variates::detail
