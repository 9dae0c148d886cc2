#pragma once

#include <cmath>

#include "matching/sorted_values.hpp"
#include "series/filter_weights.hpp"
#include "series/lagged_columns.hpp"

namespace variates::detail {

/// Sums over the pairs of values that one entry of a seasonal table correlates.
struct PairSums {
  double count = 0;
  double products = 0;
  double later = 0;
  double later_squares = 0;
  double earlier = 0;
  double earlier_squares = 0;

  [[nodiscard]] double later_spread() const { return later_squares - later * later / count; }
  [[nodiscard]] double earlier_spread() const {
    return earlier_squares - earlier * earlier / count;
  }

  /// What the correlation gains for each unit of `products`. It is 0 if either side is constant.
  [[nodiscard]] double slope() const {
    const auto [a, b] = std::array{later_spread(), earlier_spread()};
    return count > 0 && std::min(a, b) > 1e-12 * count ? 1 / std::sqrt(a * b) : 0;
  }

  [[nodiscard]] double corr() const {
    return count > 0 ? (products - later * earlier / count) * slope() : 0;
  }
};

/// A series whose values are standardised within each season, and its correlations.
struct MeasuredSeries {
  LaggedColumns z;
  Autocorrelation acf;

  /// One for each entry of `acf`, unless the series is stationary.
  std::vector<PairSums> pairs = {};
};

/// Measures the correlations that SeriesMatch describes, and finds the filters that change them.
class SeriesEstimator {
 public:
  /// `values` has the surveyed values of each variable in each season. It borrows the last two.
  SeriesEstimator(const std::vector<SortedValues>& values, const SeriesLayout& layout, Index lags,
                  const MatchedSteps& steps, const Workers& workers);

  [[nodiscard]] const MatchedSteps& steps() const { return steps_; }

  /// 1 at each place that has a row, in a season in which the variable is not constant.
  [[nodiscard]] const LaggedColumns& present() const { return present_; }

  /// Whether the entry at this place of a table is one of two variables that vary, in three pairs
  /// or more. Any other is measured as 0, unless it is a variance.
  [[nodiscard]] bool tells(Index entry) const { return counts_.empty() || counts_[entry] > 0; }

  /// One that is all 0.
  [[nodiscard]] MeasuredSeries new_series() const;

  /// Sets all but `z`.
  void measure(MeasuredSeries& series) const;

  /// The least moves of the values that change their correlations by `gain` × `change`, to first
  /// order. `is_far` says that the series may since have moved far from that of the last call.
  void moves_for(const MeasuredSeries& series, Autocorrelation change, double gain, bool is_far,
                 Matrix& moves);

 private:
  [[nodiscard]] Autocorrelation sums(const LaggedColumns& x, const LaggedColumns& y) const {
    return lagged_sums(x, y, variables_, lags_, steps_, workers_);
  }

  /// The rows that a season has on average.
  [[nodiscard]] double usual_count() const {
    return static_cast<double>(steps_.rows()) / static_cast<double>(steps_.seasons());
  }

  class Gradients;

  const MatchedSteps& steps_;
  const Workers& workers_;
  Index variables_;
  Index lags_;
  LaggedColumns present_;
  std::vector<double> counts_;
  FilterResponse periodic_;
};

}  // namespace variates::detail
