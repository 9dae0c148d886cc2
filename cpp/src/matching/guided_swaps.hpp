#pragma once

#include <cstdint>
#include <vector>

#include "matching/column_groups.hpp"
#include "matching/tail_weight.hpp"

namespace variates::detail {

/// Lowers the residual by a few well-chosen swaps within columns, and leaves all other rows alone.
///
/// With heavy tails the residual comes from a handful of extreme rows. A linear step would mend it
/// by moving every row, and scramble the dependence of the bulk. For other columns, this is the
/// quickest way to remove the little that a linear step leaves.
class GuidedSwaps {
 public:
  /// Bounds on the entries of the residual.
  struct Goal {
    double tolerance;
    double enough;  // Below this, the search goes on only while it gains quickly.
  };

  /// Borrows its arguments. `aim` covers the free columns.
  GuidedSwaps(const SortedColumns& sorted, const ColumnGroups& grouping, const Matrix& aim,
              const Workers& workers);

  /// For each free column.
  [[nodiscard]] const std::vector<TailWeight>& tails() const { return tails_; }

  /// That of the worst column.
  [[nodiscard]] double fragility() const { return fragility_; }

  [[nodiscard]] bool has_long_tails() const { return heaviest_ > 0; }

  /// Whether the residual is so small that it takes only a few short moves in each column, and
  /// the sample too short for a RowSubset to be quicker still.
  [[nodiscard]] bool can_finish(const Matrix& residual) const;

  /// Entries below this are left to swaps. Annealing costs more, the more columns there are.
  [[nodiscard]] double unlocked_miss() const { return grouping_.count() <= 48 ? 0.01 : 0.03; }

  /// Whether a residual that the tails' outer rows have left comes from a few extreme values. Going
  /// deeper would then take many swaps, each of little use.
  [[nodiscard]] bool is_locked(double largest_entry) const {
    return heaviest_ > 30 && largest_entry > unlocked_miss();
  }

  /// Stops once no entry of the residual is above the tolerance, or when it no longer falls. Each
  /// further `attempt` searches harder, and deeper into the tails. Returns the residual that is
  /// left. The coarse columns in `held` stay as they are, and their entries with each other count
  /// as 0.
  Matrix run(SampleRef sample, const Matrix& residual, Goal wanted, int attempt, std::uint64_t key,
             const std::vector<Index>& held = {}) const;

 private:
  [[nodiscard]] std::vector<float> longest_moves() const;

  const SortedColumns& sorted_;
  const ColumnGroups& grouping_;
  const Matrix& aim_;
  const Workers& workers_;
  std::vector<TailWeight> tails_;
  double fragility_ = 0;
  double heaviest_ = 0;  // The same among the columns with long tails.
};

}  // namespace variates::detail
