#pragma once

#include "sde/plan.hpp"

namespace variates::detail {

/// What a few paths show of the model's own times.
struct TimeScale {
  /// The longest step that is safe for most states, and that the noise, a stop or a growing mode
  /// does not outrun. Two runs with longer steps may agree though both are wrong.
  double dt;

  /// The share of the span for which a path ran, on average.
  double lifetime;

  /// Whether the bias of a regime that they entered falls only with the root of the step.
  bool is_slow;
};

/// Throws TooManyParts if a path would take over `most_parts`.
TimeScale time_scale(const Plan& plan, const Timetable& timetable, double most_parts,
                     const Workers& workers);

}  // namespace variates::detail
