#pragma once

#include "series/totals/period_laws.hpp"
#include "series/totals/total_line.hpp"

namespace variates::detail {

/// Metropolis moves for one path, whose stationary law is that of the scores given the totals.
///
/// A move redraws one variable over one period, given all other scores. Those scores are a *shape*
/// plus a standard normal shift along the law's direction, and the two are independent. A shape's
/// weight is the probability of the shifts that bring its sum into a narrow band about the total.
/// One rule thus serves smooth marginals, counts, and a total of 0, whose shifts are a half-line.
class PeriodMoves {
 public:
  /// Borrows all three.
  PeriodMoves(const Periods& periods, const PeriodLaws& laws, Stream& stream);

  /// In each period, moves each variable, and then all together.
  void sweep(PathScores& path, const Workers& workers);

  /// How far each shift is from its band, if that was too far to move to; otherwise 0. It has a row
  /// for each variable and a column for each period.
  [[nodiscard]] const Matrix& misses() const { return misses_; }

 private:
  using Bands = std::vector<std::pair<double, double>>;

  void move(PathScores& path, Index k, Index i);
  void move_together(PathScores& path, Index k, const JointLaw& law);
  void find_energy_slopes(const PathScores& path, const Period& period, Index first, Index count);
  void add_change(PathScores& path, const Period& period, Index first, Index count,
                  const Vector& change) const;
  void find_bands(const Vector& scores, Index k, Bands& bands);
  [[nodiscard]] double reshape(Index k, Index i, double shift);
  void choose_band(Index k, Index i, double shift);

  const Periods& periods_;
  const PeriodLaws& laws_;
  Stream& stream_;
  Draws draws_;
  TotalLine line_;
  Matrix misses_;
  Matrix widths_;  // of the bands, which are chosen in the first sweep
  Matrix slopes_;  // of the sums by the shifts, there

  // The shape and a proposal for it, as scores and white.
  Vector shape_;
  Vector white_;
  Vector new_shape_;
  Vector new_white_;
  Bands bands_;
  Bands new_bands_;
};

}  // namespace variates::detail
