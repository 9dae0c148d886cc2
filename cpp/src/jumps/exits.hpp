#pragma once

#include <vector>

#include "core/parallel.hpp"
#include "jumps/majorant.hpp"
#include "variates/jumps/path_options.hpp"

namespace variates::detail {

/// A transition, or a jump within a regime.
struct Edge {
  std::string name;
  int from;
  int to;
  const Rate* rate;
};

std::vector<Edge> edges_of(const std::vector<Transition>& transitions);

/// The ways out of one regime, prepared for a time span. They are numbered through the four kinds:
/// rates with bounds, holding times, rates of the state without bounds, and levels.
struct Exits {
  [[nodiscard]] int first_timer() const { return static_cast<int>(rates.size()); }
  [[nodiscard]] int first_hazard() const { return first_timer() + static_cast<int>(timers.size()); }
  [[nodiscard]] int first_level() const {
    return first_hazard() + static_cast<int>(hazards.size());
  }

  // For each exit.
  std::vector<int> targets;
  std::vector<std::string> names;
  std::vector<Index> edges;  // its place among those that were given

  std::vector<BoundedRate> rates;
  std::vector<After> timers;
  std::vector<FormulaPtr> hazards;
  std::vector<Crossing> levels;

  // Of the rates with bounds.
  Majorant majorant;
  Switching method;
  bool needs_state;

  /// For thinning: from the rows t, y to a row for each rate.
  Program all_rates;
};

/// One for each of the domains, which belong to the regimes.
std::vector<Exits> exits_of(const std::vector<Edge>& edges, const std::vector<Domain>& domains,
                            Switching switching, const Workers& workers);

}  // namespace variates::detail
