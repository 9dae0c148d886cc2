#pragma once

#include "variates/core/types.hpp"

namespace variates {

/// What is known of a field at some points. All matrices have a row for each point.
struct FieldObservations {
  Matrix points;

  /// A column for each variable, with the ends of the range that a reading is in. They are equal
  /// for a plain value, infinite at an open end, and both NaN for a variable that was not observed.
  Matrix low;
  Matrix high;

  /// The standard deviation of each reading's error, in its units. Empty if there are none.
  Matrix errors = {};
};

}  // namespace variates
