#pragma once

#include "series/recursion.hpp"
#include "series/series_model.hpp"

namespace variates::detail {

/// Sets the variance of a long path's mean beside what the stated lags imply for it.
///
/// An autoregression that is nearly singular has modes that hardly die out. It can meet every
/// stated lag, and yet give each path a mean of its own. The measure is the long-run variance: n
/// times the variance of the mean of n standardised values, for a large n. The seasons of a
/// group are judged together.
class LongRunVariance {
 public:
  /// Borrows `model`. The windows of `gaussian` must be positive definite. `is_exact` says that the
  /// target was stated and is met, so it is believed in full.
  LongRunVariance(const SeriesModel& model, const Autocorrelation& target,
                  const Autocorrelation& gaussian, bool is_exact, const Workers& workers);

  /// For each group, the largest ratio over the variables of the long-run variance to the implied.
  [[nodiscard]] Vector excess(const Autocorrelation& gaussian, const Workers& workers) const;

  [[nodiscard]] Index group_of(Index season) const { return season / layout_.group_size(); }

 private:
  /// Roughly, the correlation that a variable has with itself where its scores have `rho`.
  [[nodiscard]] double output(Index group, Index i, double rho) const;

  [[nodiscard]] double least_allowed(Index group, Index i, const Autocorrelation& gaussian,
                                     double implied) const;
  [[nodiscard]] Vector after_season(const Recursion& recursion, const Autocorrelation& gaussian,
                                    Index season, Index first, Index count,
                                    const Workers& workers) const;

  const SeriesLayout& layout_;
  Index groups_;
  Index horizon_;
  Matrix ratios_;   // output / rho at even steps of arcsin(rho), a column a group and variable
  Matrix allowed_;  // a row a variable, and a column a group
};

}  // namespace variates::detail
