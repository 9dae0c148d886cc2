#pragma once

#include <cmath>
#include <vector>

#include "variates/marginals/marginal.hpp"

namespace variates {

/// How one variable's law moves from day to day within its seasons. With Q the season's marginal as
/// a function of the score z, a value is origin + loc + scale × (Q(z + shift) − origin).
///
/// Each matrix has a row for each day of the year, and a column for each step of the inner cycle
/// (SeriesOptions::period). One that is empty changes nothing.
struct SeasonalDrift {
  Matrix loc = {};
  Matrix scale = {};
  Matrix shift = {};
  double origin = 0;

  /// `loc` and `scale` carry no value across these bounds.
  double lowest = -HUGE_VAL;
  double highest = HUGE_VAL;

  /// Whether values are rounded to whole numbers. Without `loc`, none is rounded to `origin`.
  bool is_whole = false;
};

/// Which of the `parts` of a year a day is in; both count from 0. In a year of 365 or 366 days, 12
/// parts are the months, and 24 are their halves.
[[nodiscard]] int part_of_year(Index day, Index parts = 24, Index year_days = 365);

/// The matrices have a row for each season and a column for each variable. They are 0 but where a
/// law can't be moved far enough, as a constant or one with few values can't.
struct StatedYear {
  std::vector<SeasonalDrift> drift;

  /// By how much the mean jumps where the season's part starts, if by over 0.1 deviations.
  Matrix steps;

  /// By how much the season's mean is off, if by over 0.02 deviations.
  Matrix misses;
};

/// A smooth year through stated marginals, which are those of a TimeSeries whose seasons are the
/// parts of the year, each with an inner cycle of `period` steps. Each part keeps its mean, and no
/// value passes a bound that all of a variable's marginals keep.
[[nodiscard]] StatedYear drift_through(const std::vector<Marginal>& marginals, Index parts,
                                       Index period = 1, Index year_days = 365,
                                       const Execution& execution = {});

}  // namespace variates
