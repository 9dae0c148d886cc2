#pragma once

#include "aggregate/book.hpp"
#include "core/buffer.hpp"

namespace variates::detail {

/// Refuses a p that has no quantile.
void check_total_probability(double p);

/// The ranks from `first` up to `last`.
struct TotalRanks {
  Index first;
  Index last;
};

/// Where a tail of the totals begins.
struct TailCut {
  double probability;
  double quantile;

  /// The totals that equal the quantile but for rounding, and the share of them that is in the
  /// tail.
  TotalRanks ties;
  double tie_share;
};

/// Sums over the rows of w h, w² h and w² h², for their weights w and some function h.
struct WeightedSums {
  double plain = 0;
  double cross = 0;
  double square = 0;
};

/// The totals in ascending order, each with the probability that it stands for.
///
/// Those weights are the likelihood ratios r, times 1 + c r so that they add up to 1. That is the
/// regression on r as a control variate. It leaves the tail's small ratios as they are, whereas
/// dividing by their sum would pass the noise of the body's large ratios on to the tail.
class RankedTotals {
 public:
  /// As AggregatePlan::draw gives them.
  RankedTotals(Matrix drawn, const Workers& workers);

  [[nodiscard]] const Matrix& drawn() const { return drawn_; }
  [[nodiscard]] Index size() const { return drawn_.rows(); }
  [[nodiscard]] double total(Index rank) const { return sorted_[rank]; }
  [[nodiscard]] double weight_of_row(Index row) const;

  /// The sums of the weights, and of their squares.
  [[nodiscard]] double mass(TotalRanks ranks) const;
  [[nodiscard]] double squares(TotalRanks ranks) const;

  /// The least rank whose total is exceeded with at most this probability.
  [[nodiscard]] Index rank_at(double probability) const;
  [[nodiscard]] TotalRanks ties(double total, const TotalShape& shape) const;
  [[nodiscard]] TailCut cut(double probability, const TotalShape& shape) const;

  /// For h = total - level.
  [[nodiscard]] WeightedSums excess(TotalRanks ranks, double level) const;

  /// That of the estimate `sums.plain`.
  [[nodiscard]] double standard_error(const WeightedSums& sums) const;

 private:
  [[nodiscard]] bool is_plain() const { return drawn_.cols() == 1; }

  Matrix drawn_;
  double slope_ = 0;  // the c above
  double unit_;       // the weight of a ratio of 1, but for that
  Buffer<double> sorted_;

  // These are empty if the weights are equal. The sums are from each rank on.
  Buffer<double> weights_;
  Buffer<double> masses_;
  Buffer<double> squares_;
};

}  // namespace variates::detail
