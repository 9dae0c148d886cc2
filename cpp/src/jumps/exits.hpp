#pragma once

#include <vector>

#include "core/parallel.hpp"
#include "jumps/majorant.hpp"
#include "variates/jumps/path_options.hpp"

namespace variates::detail {

/// The ways out of one regime, prepared for a time span.
struct Exits {
  std::vector<int> targets;
  std::vector<BoundedRate> rates;
  Majorant majorant;
  Switching method;
  bool needs_state;

  /// For thinning: from the rows t, y to a row for each rate.
  Program all_rates;
};

/// One for each of the domains, which belong to the regimes.
std::vector<Exits> exits_of(const std::vector<Transition>& transitions,
                            const std::vector<Domain>& domains, Switching switching,
                            const Workers& workers);

}  // namespace variates::detail
