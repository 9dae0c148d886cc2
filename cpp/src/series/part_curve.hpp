#pragma once

#include <cmath>
#include <vector>

#include "variates/core/types.hpp"

// A periodic curve over the days of a year, whose mean over each part of the year is given.
namespace variates::detail {

/// Either end may be infinite.
struct CurveRange {
  double low = -HUGE_VAL;
  double high = HUGE_VAL;
};

struct CurvePart {
  double mean;

  /// The values that its days can take.
  CurveRange reach = {};
};

struct PartCurve {
  Vector days;

  /// At the start of each part. It is 0 unless no value is within the reach of both sides, or
  /// both are so near to opposite bounds that the curve must cross in one day.
  Vector steps;

  /// Whether the reach of some part has changed the curve.
  bool is_held_back = false;
};

/// `starts` has the first day of each part, and then the number of days. The curve stays inside
/// `bounds`, but in a part whose mean is at one.
PartCurve curve_through(const std::vector<CurvePart>& parts, const std::vector<Index>& starts,
                        CurveRange bounds);

}  // namespace variates::detail
