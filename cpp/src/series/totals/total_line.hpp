#pragma once

#include "series/totals/periods.hpp"

namespace variates::detail {

/// The sum of one variable's values over a period, as its scores move along a line: base + shift ×
/// direction. The direction is positive, so the sum rises with the shift, perhaps in jumps.
class TotalLine {
 public:
  /// Shifts on either side of a crossing, and its estimate between them.
  struct Crossing {
    double below;
    double above;
    double shift;
  };

  /// Borrows `periods`.
  explicit TotalLine(const Periods& periods) : periods_(periods) {}

  /// Turns to variable i in period k. `direction` has an entry for each of the period's steps;
  /// without it, all are 1.
  void aim(Index k, Index i, const double* direction = nullptr);

  /// Takes the scores of the period's steps, which are `stride` apart.
  void set_base(const double* scores, Index stride);

  /// Those of the counted steps. They last until the next call.
  const Vector& values_at(double shift);

  /// The sum less the total. The searches below start from the shifts that this was called with,
  /// of which there must be one.
  double excess_at(double shift);

  /// Where the excess passes `level`: to within `resolution` in the shift, or `slack` in the sum.
  /// It is infinite if the marginals end before that.
  Crossing crossing(double level, double slack, double resolution);

  /// The shifts at which the sum is within `width` of the total. If it jumps past all those sums,
  /// they are a sliver at the jump.
  std::pair<double, double> band(double width);

  /// Gives the searches a first slope: by how much the sum rises for each unit of shift.
  void expect_slope(double slope) { slope_ = slope; }

 private:
  struct Point {
    double shift;
    double excess;
  };

  [[nodiscard]] double straightened(double excess) const;
  [[nodiscard]] double extrapolated(double level, bool is_upward) const;

  const Periods& periods_;
  Index period_ = 0;
  Index variable_ = 0;
  const PeriodTotal* total_ = nullptr;
  Vector base_;
  Vector direction_;
  Vector values_;
  std::vector<Point> points_;  // ascending
  double slope_ = 0;
  bool has_plateau_ = false;
};

}  // namespace variates::detail
