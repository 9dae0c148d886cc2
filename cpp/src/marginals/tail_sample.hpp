#pragma once

#include <cmath>
#include <vector>

#include "variates/core/types.hpp"

namespace variates::detail {

/// One season's observations as one of its tails sees them: times the tail's side, and descending.
struct TailSample {
  std::vector<double> values;

  /// The value that the tail may not pass, if there is one.
  double bound = HUGE_VAL;

  /// How many of the values the tail may replace; 0 if there is to be no tail.
  Index most = 0;

  /// How many of the values are not 0.
  Index nonzero = 0;

  /// The number nearest below `wanted`, or else above it, of leading values that parts no ties.
  [[nodiscard]] Index count_near(double wanted) const;
};

/// A sample for each of a variable's seasons, whose observations are ascending.
std::vector<TailSample> tail_samples(const std::vector<std::vector<double>>& seasons, double side);

}  // namespace variates::detail
