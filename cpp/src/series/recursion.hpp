#pragma once

#include "series/lag_tables.hpp"

namespace variates::detail {

/// A Gaussian autoregression with given correlations at the lags 0 to p. Its state is the last p
/// rows of scores, the oldest first.
///
/// Where a step is not of the season that is due, as when a run ends or a leap day repeats a
/// season, the state is mapped to one with the law that this step expects. So every score is
/// standard normal under any sequence of seasons.
class Recursion {
 public:
  /// So many paths go through the arithmetic together.
  static constexpr Index bundle = 4;

  /// The windows of `gaussian` must be positive definite.
  Recursion(const Autocorrelation& gaussian, SeriesLayout layout, const Workers& workers);

  [[nodiscard]] Index state_size() const { return past_; }

  /// Times independent normals, the state before a step of this season.
  [[nodiscard]] const Matrix& start(Index season) const { return seasons_[season].start; }

  /// A row of scores is this times the state followed by a row of normals.
  [[nodiscard]] auto coefficients(Index season) const {
    return seasons_[season].coefficients.topRows(layout_.variables);
  }

  /// The season that is due after a step of this one.
  [[nodiscard]] int next(Index season) const { return static_cast<int>(layout_.next(season)); }

  [[nodiscard]] bool maps_state(Index due, Index season) const {
    return due != season && past_ > 0;
  }

  /// For states in the columns.
  void change_season(Eigen::Ref<Matrix> states, Index due, Index season) const;

  /// Turns rows of normals into scores, for one path or a bundle, which are `stride` apart. Each
  /// has its state in front of it. The season goes round its group.
  void run(double* rows, Index paths, Index stride, Index steps, Index season) const;

  /// The correlations at any lags.
  [[nodiscard]] Autocorrelation extended(const Autocorrelation& gaussian, Index lags,
                                         const Workers& workers) const;

 private:
  struct Season {
    Matrix coefficients;  // with rows of 0 up to whole registers
    Matrix start;
    Matrix whitening;  // its inverse, for runs; in a cycle, start is triangular
  };

  void run_scalar(double* x, Index steps, Index season) const;
  template <Index Paths>
  void run_rows(double* rows, Index stride, Index steps, Index season) const;

  SeriesLayout layout_;
  Index past_;
  std::vector<Season> seasons_;
};

}  // namespace variates::detail
