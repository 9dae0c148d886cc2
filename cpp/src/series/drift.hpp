#pragma once

#include <algorithm>
#include <optional>

#include "series/lag_tables.hpp"

namespace variates::detail {

/// Refuses drifts that don't suit the layout. Gives the days of their year, or 0 if they have none.
Index checked_year_days(const std::vector<SeasonalDrift>& drift, const SeriesLayout& layout);

/// A variable's drift at one step of the inner cycle. It borrows the drift.
class PhaseDrift {
 public:
  PhaseDrift(const SeasonalDrift& drift, Index phase)
      : drift_(drift),
        loc_(column(drift.loc, phase)),
        scale_(column(drift.scale, phase)),
        shift_(column(drift.shift, phase)) {}

  [[nodiscard]] double shift(Index day) const { return shift_ == nullptr ? 0 : shift_[day]; }

  /// Whether the day has one value, whatever its score, as an hour of the night does.
  [[nodiscard]] bool is_fixed(Index day) const { return scale(day) == 0; }

  /// Before and after the season's marginal is applied. `days` has an entry for each value.
  void add_shifts(std::span<double> scores, const int* days) const;
  void to_values(std::span<double> tabled, const int* days) const;

  /// The inverse of `to_values`, but for its rounding. The day must not be fixed.
  [[nodiscard]] double tabled(double value, Index day) const {
    if (loc_ == nullptr && scale(day) == 1) return value;
    return within_bounds(drift_.origin + (value - drift_.origin - loc(day)) / scale(day), value);
  }

  /// The ends of the tabled values that are rounded to `value`, if the drift rounds and it is
  /// whole.
  [[nodiscard]] std::optional<std::pair<double, double>> rounded_to(double value, Index day) const;

 private:
  static const double* column(const Matrix& matrix, Index phase) {
    return matrix.size() == 0 ? nullptr : matrix.col(phase).data();
  }
  [[nodiscard]] double loc(Index day) const { return loc_ == nullptr ? 0 : loc_[day]; }
  [[nodiscard]] double scale(Index day) const { return scale_ == nullptr ? 1 : scale_[day]; }
  [[nodiscard]] double within_bounds(double moved, double from) const {
    return std::min(std::max(moved, std::min(drift_.lowest, from)), std::max(drift_.highest, from));
  }

  const SeasonalDrift& drift_;
  const double* loc_;
  const double* scale_;
  const double* shift_;
};

}  // namespace variates::detail
