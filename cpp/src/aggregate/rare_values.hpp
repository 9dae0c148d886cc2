#pragma once

#include "aggregate/ranked_totals.hpp"
#include "aggregate/run.hpp"

// What the marginals tell of values that a run may have been too short to draw.
namespace variates::detail {

struct MissedValues {
  /// About what they would add to the shortfall.
  double shortfall = 0;

  /// The one that would add most.
  Index variable = 0;
};

/// The values with which one variable alone takes the total beyond the cut, and of which the run
/// shows almost nothing.
MissedValues missed_values(const AggregateRun& run, const RankedTotals& totals, const TailCut& cut);

/// Whether all totals are equal because the variables cancel, and not because they rarely move.
bool is_exact_hedge(const AggregateRun& run, const RankedTotals& totals);

}  // namespace variates::detail
