#pragma once

#include <span>
#include <string>
#include <vector>

#include "estimates/year_rows.hpp"
#include "variates/series/seasonal_drift.hpp"

namespace variates::detail {

/// Holds what one variable's tables and drift would draw against its record, on the record's dates.
/// It leaves out the drift's bounds and rounding.
class YearMisses {
 public:
  /// Borrows `rows`.
  YearMisses(const Vector& column, const YearRows& rows);

  /// Takes note of a season's table, in place of any earlier one.
  void set_season(Index season, std::span<const double> ascending, const SeasonalDrift& drift);

  /// The model's over the record's. The means are measured from `origin`.
  struct Ratios {
    double mean;
    double deviation;
  };
  [[nodiscard]] Ratios ratios(double origin) const;

  /// What the model plainly misses, to follow the variable's name in a warning. It may be empty.
  [[nodiscard]] std::string plain_miss() const;

 private:
  struct Totals;
  [[nodiscard]] Totals totals(Index first_day, Index end_day) const;

  const YearRows& rows_;
  double lowest_;
  double range_;

  // By day and phase, with values from 0 to 1 of the record's range.
  Matrix counts_;
  Matrix sums_;
  Matrix squares_;
  Matrix drawn_means_;
  Matrix drawn_variances_;
};

}  // namespace variates::detail
