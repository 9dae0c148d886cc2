#pragma once

#include "series/series_estimator.hpp"

// Exactly what a swap of two values of one variable, in one season, does to the misses of a series.
// Both classes tell `squares`, the sum of the squared misses that such a swap can change, and what
// it would be `after` one. The caller that wants that swap calls `accept`, and then makes it.
// `left` is the target less the correlations, and is up to date after `finish`.
namespace variates::detail {

/// Without seasons, every swap changes the same entries, so they are worked on as one matrix.
class StationarySwapEffects {
 public:
  StationarySwapEffects(const LaggedColumns& z, Autocorrelation& left, Index variable);

  [[nodiscard]] double squares() const { return own_.squaredNorm(); }
  double after(Index a, Index b);
  void accept() { own_ -= effect_; }
  void finish();

 private:
  double& entry(Index q, Index j);

  const LaggedColumns& z_;
  Autocorrelation& left_;
  Index i_;
  Index lags_;

  // Column j has the lags with variable j from `lags_` down to -lags_. The variable's own are at
  // the positive lags alone.
  Matrix own_;
  Matrix effect_;
};

/// With seasons, the entries depend on those of the steps that follow.
class SeasonalSwapEffects {
 public:
  /// `slopes` has that of each of the series' pairs. It keeps both up to date.
  SeasonalSwapEffects(const SeriesEstimator& estimator, MeasuredSeries& series,
                      Autocorrelation& left, std::span<double> slopes, Index season,
                      Index variable);

  [[nodiscard]] double squares() const { return squares_; }
  double after(Index a, Index b);
  void accept();
  void finish() {}

 private:
  struct Change;

  template <class Visit>
  void each_change(Visit visit) const;
  [[nodiscard]] PairSums changed(const Change& change) const;
  [[nodiscard]] double gain(const Change& change) const;

  const SeriesEstimator& estimator_;
  MeasuredSeries& series_;
  Autocorrelation& left_;
  std::span<double> slopes_;
  Index season_;
  Index i_;
  double squares_ = 0;

  // The swap that was last tried.
  Index a_ = 0;
  Index b_ = 0;
  double squares_after_ = 0;
};

}  // namespace variates::detail
