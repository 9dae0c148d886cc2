#pragma once

#include "series/series_model.hpp"

namespace variates::detail {

/// The record that a model is fitted to.
struct SeriesRecord {
  /// A column for each variable, with NaN for a missing value.
  const Eigen::Ref<const Matrix>& values;

  /// The step of each row, ascending from 0, and its season.
  std::vector<Index> steps;
  std::vector<int> seasons;

  /// The steps in the calendar's longest cycle, which need not be a whole number, or 1.
  double cycle;

  [[nodiscard]] Index length() const { return steps.back() + 1; }
};

/// How much one variable's means over spans of steps vary in a record, and how much they are
/// expected to in a synthetic record of the same length, seasons and gaps.
///
/// A spread is the variance among means at the same point of different cycles, as a share of the
/// variance of single values about their seasons' means. It is the average of two estimates: from
/// consecutive blocks, as calendar years are, and from a moving window.
struct MeanSpreads {
  /// The record's, for those of the spans that its values cover four times. There may be none.
  Vector record;

  /// The variance of their logarithms in records without memory, once their lags are known.
  Vector log_variances;

  /// By about how much a fit may miss their logarithms.
  Vector tolerances;

  /// Whether the values are replaced by their ranks in each season, as outliers would drown them.
  bool is_by_ranks = false;

  /// For each season, the covariance of a value with its score.
  Vector slopes;

  /// A value is a multiple of its score plus a rest, so the spreads are `linear` times the scores'
  /// correlations at the lag nodes plus `curved` times the rests'.
  Matrix linear;
  Matrix curved;

  /// The rests' correlation is a power series in the scores', with these weights from degree 2 on.
  Vector powers;

  [[nodiscard]] Vector expected(const Vector& correlations) const;
};

/// The spans and the lags at which a record's memory is measured.
struct MemoryGrid {
  /// For a model of the lags 0 to `lags`.
  MemoryGrid(const SeriesRecord& record, const SeriesLayout& layout, Index lags);

  double cycle;               // of which the record has two or more
  double longest_span;        // that the record can tell of
  bool is_one_cycle;          // so that the seasons' own means have taken up part of every spread
  std::vector<double> spans;  // in steps, ascending; parts and multiples of the cycle
  std::vector<Index> nodes;   // lags from 0 on, between which correlations are nearly linear
  std::vector<int> seasons;   // of every step; a gap gets those that are due
};

MeanSpreads mean_spreads(const SeriesModel& model, const SeriesRecord& record,
                         const MemoryGrid& grid, Index variable, const Workers& workers);

/// The correlations of the variables' means over a span, or NaN for a pair that has too few.
Matrix correlations_of_means(const SeriesRecord& record, const MemoryGrid& grid,
                             const std::vector<MeanSpreads>& spreads, double span,
                             const Workers& workers);

}  // namespace variates::detail
