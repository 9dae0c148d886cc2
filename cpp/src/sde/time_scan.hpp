#pragma once

#include <vector>

#include "sde/plan.hpp"

namespace variates::detail {

/// What the drifts and diffusions do with time alone. A trial run can't tell, since a pulse that
/// falls between its steps leaves no trace.
struct TimeScan {
  /// The first time after each jump, in order.
  std::vector<double> breaks;

  /// A step that follows whatever they do between the jumps.
  double dt;

  /// Whether the scan was fine enough to see it all.
  bool is_resolved = true;
};

/// Of the regimes that have no dt.
TimeScan scan_time(const Plan& plan, const Workers& workers);

}  // namespace variates::detail
