#pragma once

#include <cstdint>
#include <vector>

#include "matching/column_groups.hpp"
#include "matching/tail_weight.hpp"
#include "matching/tuning.hpp"

namespace variates::detail {

/// Lowers the residual by a few well-chosen swaps within columns, and leaves all other rows alone.
///
/// With heavy tails the residual comes from a handful of extreme rows. A linear step would mend it
/// by moving every row, and scramble the dependence of the bulk. For other columns, this is the
/// quickest way to remove the little that a linear step leaves.
class GuidedSwaps {
 public:
  /// Borrows its arguments. `aim` covers the free columns.
  GuidedSwaps(const SortedColumns& sorted, const ColumnGroups& grouping, const Matrix& aim,
              const Workers& workers);

  /// The TailWeight of each free column.
  [[nodiscard]] const std::vector<TailWeight>& tails() const { return tails_; }

  /// The highest TailWeight::rank_sensitivity() of any free column.
  [[nodiscard]] double rank_sensitivity() const { return rank_sensitivity_; }

  /// Whether the residual is so small that it takes only a few short moves in each column, and
  /// the sample too short for a RowSubset to be quicker still.
  [[nodiscard]] bool can_finish(const Matrix& residual) const;

  /// A miss below this is left to swaps, and not annealed.
  [[nodiscard]] double least_miss_to_anneal() const {
    using namespace tuning::annealing;
    return grouping_.count() <= few_columns ? least_miss : least_miss_of_many;
  }

  /// Whether a miss that swaps in the outer tails have left comes from a few extreme values that
  /// hold each other in place. Going deeper would then take many swaps, each of little use.
  [[nodiscard]] bool is_local_minimum(double miss) const {
    return long_tail_sensitivity_ > tuning::annealing::least_sensitivity &&
           miss > least_miss_to_anneal();
  }

  /// Stops once no entry of the residual is above the tolerance, or when it no longer falls. Each
  /// further `attempt` searches harder, and deeper into the tails. Returns the residual that is
  /// left. The coarse columns in `held` stay as they are, and their entries with each other count
  /// as 0.
  Matrix run(SampleRef sample, const Matrix& residual, double tolerance, int attempt,
             std::uint64_t key, const std::vector<Index>& held = {}) const;

 private:
  [[nodiscard]] std::vector<float> longest_moves() const;

  const SortedColumns& sorted_;
  const ColumnGroups& grouping_;
  const Matrix& aim_;
  const Workers& workers_;
  std::vector<TailWeight> tails_;
  double rank_sensitivity_ = 0;
  double long_tail_sensitivity_ = 0;  // the highest among the columns that swap in their tails
};

}  // namespace variates::detail
