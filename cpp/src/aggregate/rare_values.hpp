#pragma once

#include "aggregate/ranked_totals.hpp"
#include "aggregate/run.hpp"

// What the marginals tell of values that a run may have been too short to draw.
namespace variates::detail {

struct MissedValues {
  /// About what they would add to the shortfall.
  double shortfall = 0;

  /// The one that would add most, and the probability of its value that would.
  Index variable = 0;
  double probability = 0;
};

/// The values with which one variable alone takes the total beyond the cut, and of which the run
/// shows almost nothing, if they would add more than the shortfall's standard error.
std::optional<MissedValues> missed_values(const AggregateRun& run, const RankedTotals& totals,
                                          const TailCut& cut, double standard_error);

/// Whether all totals are equal because the variables cancel, and not because they rarely move.
bool is_exact_hedge(const AggregateRun& run, const RankedTotals& totals);

}  // namespace variates::detail
