#pragma once

#include <span>
#include <vector>

#include "variates/series/seasonal_drift.hpp"

// The drift that takes a season's marginal to the moments of each of its days.
namespace variates::detail {

enum class DriftForm : std::uint8_t {
  affine,   ///< Follows the mean and the deviation.
  scaled,   ///< Follows the mean and the wet share, and leaves the origin where it is.
  shifted,  ///< Follows the mean, and changes only how often each value comes.
};

/// Of one variable at one step of the inner cycle, on each day of the year.
struct DailyMoments {
  Vector mean;
  Vector deviation = {};           // for the affine form
  Vector wet = {};                 // for the scaled form: the share of values above the origin
  std::vector<bool> is_dark = {};  // whether the value is always the origin
};

/// The first day of each part of the year, and then the number of days.
std::vector<Index> starts_of_parts(Index parts, Index year_days);

/// On each day, the periodic quadratic B-spline with a coefficient for each of those parts.
Vector spline_over(const std::vector<Index>& starts, const Vector& knots);

/// One that changes nothing, with the matrices that the form needs.
SeasonalDrift neutral_drift(DriftForm form, Index year_days, Index period);

/// Fills in the days from `first` up to `end`, whose marginal takes the `ascending` values.
void match_drift(SeasonalDrift& drift, DriftForm form, const DailyMoments& moments, Index phase,
                 Index first, Index end, std::span<const double> ascending);

/// Empties a `shift` of zeros, which would only take room.
void drop_idle_shift(SeasonalDrift& drift);

inline constexpr double most_score_shift = 2;

/// The largest shift for a law with that share of wet values. Where nearly all are wet, a large one
/// would bend their law for the sake of a few zeros.
inline double most_rise(double wet) { return wet > 0.9 ? 0.3 : most_score_shift; }

/// A table's mean as a function of the shift of its score. Values are merged over 0.1 of a score.
class ShiftedMean {
 public:
  explicit ShiftedMean(std::span<const double> ascending);

  [[nodiscard]] double at(double shift) const;

  /// By Newton's method, from `shift`.
  [[nodiscard]] double shift_for(double mean, double shift) const;

  /// The merged values, which may be changed if they stay in order.
  [[nodiscard]] std::span<double> values() { return values_; }

 private:
  [[nodiscard]] double jumps(double shift, double (*weight)(double)) const;

  std::vector<double> values_;
  std::vector<double> thresholds_;
};

struct SampleMoments {
  explicit SampleMoments(std::span<const double> values);

  double mean;
  double deviation;
};

}  // namespace variates::detail
