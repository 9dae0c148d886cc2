#pragma once

#include <vector>

#include "core/parallel.hpp"

namespace variates::detail {

/// A curve is smooth on this scale. Each is the canonical link of its values, so a fit keeps their
/// total.
enum class CurveLink : std::uint8_t {
  identity,
  log,    ///< For values from 0 on
  logit,  ///< For values from 0 to 1
};

/// Values of about the size 1 by their day of the year, in folds for cross-validation.
struct DailySums {
  static constexpr Index folds = 5;

  explicit DailySums(Index year_days)
      : counts(Matrix::Zero(year_days, folds)), sums(counts), squares(counts) {}

  void add(Index day, Index fold, double value) {
    counts(day, fold) += 1;
    sums(day, fold) += value;
    squares(day, fold) += value * value;
  }

  Matrix counts;
  Matrix sums;
  Matrix squares;
};

/// The mean of each set on each day of the year, as a penalised Fourier series.
///
/// The sets are the steps of an inner cycle. They share the penalty that predicts best, so that the
/// curves of neighbouring hours are alike. It halves no harmonic below `least_cutoff`. A curve
/// is then bent until each month's mean is within `month_miss` deviations of that of its values.
std::vector<Vector> year_curves(const std::vector<DailySums>& sets, CurveLink link,
                                double least_cutoff, double month_miss, const Workers& workers);

}  // namespace variates::detail
