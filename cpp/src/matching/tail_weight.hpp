#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <span>

#include "matching/sorted_values.hpp"
#include "matching/tuning.hpp"

namespace variates::detail {

/// How much a column's ranks stand to lose when its Pearson correlations are mended.
class TailWeight {
 public:
  explicit TailWeight(const SortedValues& values);

  /// How far a linear step would scatter the column's rank correlations, in units of a normal
  /// column's. It is 2.3 for an exponential law, and 30 for Lognormal(0, 1.5).
  [[nodiscard]] double rank_sensitivity() const { return rank_sensitivity_; }

  /// Whether the column swaps in its tails. One that is sensitive only because its values crowd at
  /// one end has too little room there.
  [[nodiscard]] bool is_heavy() const {
    return rank_sensitivity_ > tuning::column::tail_swap_sensitivity && has_long_tail_;
  }

  /// How much of the column's squared residual a swap must remove, for each unit by which it
  /// changes rank_shares(). Swaps within a heavy tail's bulk gain next to nothing, and would
  /// scramble it.
  [[nodiscard]] double rank_penalty(double squares) const {
    return penalty_ * std::max(squares, tuning::column::polished_residual * std::sqrt(squares));
  }

  /// Writes the packed share of the values below each of `ascending`, which `scale` standardises.
  void rank_shares(std::span<const float> ascending, double scale, float* shares) const;

 private:
  static constexpr Index bins = 32;

  std::array<double, bins> edges_{};
  double rank_sensitivity_ = 0;
  double penalty_ = 0;
  bool has_long_tail_ = false;
};

}  // namespace variates::detail
