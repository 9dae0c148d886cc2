#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <span>

#include "matching/sorted_values.hpp"

namespace variates::detail {

/// How much a column's ranks stand to lose when its Pearson correlations are mended.
class TailWeight {
 public:
  explicit TailWeight(const SortedValues& values);

  /// How far a linear step would scatter its rank correlations, in units of a normal column's.
  /// It is 2.3 for an exponential law, and 30 for Lognormal(0, 1.5).
  [[nodiscard]] double fragility() const { return fragility_; }

  /// Whether it swaps in its tails. A column that is fragile only because its values crowd at one
  /// end has too little room there.
  [[nodiscard]] bool is_heavy() const { return fragility_ > 1.5 && has_long_tail_; }

  /// How much of its squared residual a swap must remove, for each unit by which it changes
  /// rank_shares(). Swaps within a heavy tail's bulk gain next to nothing, and would scramble it.
  /// The share grows once the residual is below 1e-5, so that endless polishing does no harm.
  [[nodiscard]] double price_of_ranks(double squares) const {
    return price_ * std::max(squares, 1e-5 * std::sqrt(squares));
  }

  /// Writes the rough share of the values below each of `ascending`, which `scale` standardises.
  void rank_shares(std::span<const float> ascending, double scale, float* shares) const;

 private:
  static constexpr Index bins = 32;

  std::array<double, bins> edges_{};
  double fragility_ = 0;
  double price_ = 0;
  bool has_long_tail_ = false;
};

}  // namespace variates::detail
