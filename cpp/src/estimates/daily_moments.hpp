#pragma once

#include <optional>

#include "core/parallel.hpp"
#include "estimates/year_rows.hpp"
#include "series/drift_match.hpp"

namespace variates::detail {

/// How one variable of a record moves through the year.
struct VariableYear {
  DriftForm form;

  /// With the variable's bounds. It changes nothing yet.
  SeasonalDrift drift;

  std::vector<DailyMoments> phases;

  /// Whether it is dark at some times, and seldom 0 at any other.
  bool is_like_sunshine;

  /// Whether its mean changes too sharply for curves, at some phase.
  bool is_sharp;

  /// The first day after a plain step that the curves do not follow.
  std::optional<Index> missed_step;

  /// Whether all this is of the variable's negative, as its values end at a top and not a bottom.
  bool is_mirrored = false;
};

/// Chooses the form that suits the values, and fits its curves. There must be a value.
VariableYear variable_year(const Vector& column, const YearRows& rows, bool is_discrete,
                           const Workers& workers);

}  // namespace variates::detail
