#pragma once

#include <optional>

#include "marginals/law.hpp"
#include "series/drift_match.hpp"
#include "series/part_curve.hpp"

namespace variates::detail {

/// How a smooth year may move the stated laws of one variable.
struct StatedTraits {
  explicit StatedTraits(const std::vector<const Law*>& laws);

  /// No value may pass these.
  CurveRange bounds;

  /// Whether to try a shift of the score first, which keeps each part's own values.
  bool prefers_shift;

  /// The form that moves the values, if they may be moved.
  std::optional<DriftForm> moving_form;

  bool is_whole;

  /// Whether some law has an atom at the lower bound.
  bool has_dry_atom = false;
};

}  // namespace variates::detail
