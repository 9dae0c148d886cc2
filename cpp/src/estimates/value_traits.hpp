#pragma once

#include <cmath>

#include "variates/marginals/marginal.hpp"

namespace variates::detail {

/// What the values of a variable say of its bounds and atoms. There must be a value.
struct ValueTraits {
  explicit ValueTraits(const Vector& column);

  /// It is 0 if the values below that are so slight as to be errors in reading 0.
  double lowest;
  double highest;
  double ceiling = HUGE_VAL;  // of a share or a percentage
  double negative_share;
  bool is_whole;
  bool has_floor;  // an atom at `lowest`
  bool keeps_values;
};

/// Whether the values are from 0 on, but for slight errors in reading 0, and some are above it.
bool is_from_zero_on(const Vector& column);

}  // namespace variates::detail
