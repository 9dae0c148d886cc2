#pragma once

#include <limits>
#include <span>

#include "tape/formula.hpp"

namespace variates::detail {

inline constexpr double infinity = std::numeric_limits<double>::infinity();

struct Interval {
  double low = -infinity;
  double high = infinity;

  bool operator==(const Interval&) const = default;
};

/// An interval that holds every value, other than NaN, that a program for the first output of
/// `formula` can give on inputs within `inputs`, if it rounds each operation separately.
Interval enclose(const Formula& formula, std::span<const Interval> inputs);

}  // namespace variates::detail
