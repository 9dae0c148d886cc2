#pragma once

#include <vector>

#include "core/rows.hpp"
#include "sde/visits.hpp"
#include "tape/formula.hpp"
#include "tape/program.hpp"

namespace variates::detail {

/// Picks the visits of a run at which a tape is to be held against its function.
class Witness {
 public:
  /// The first output of `comparisons` is left out. `probes` has a column for each of some points,
  /// which supply the inputs after the time and the `states`.
  Witness(const Formula& tape, const Formula& comparisons, RowMatrix probes, Index states);

  /// A row for each point, with its inputs and then the tape's values: `spread` points from all
  /// over the run, and one on either side of each comparison. No regimes stand for all.
  [[nodiscard]] RowMatrix at(const Visits& visits, std::vector<int> regimes, Index spread) const;

 private:
  void fill(Rows& rows, const std::vector<const double*>& seen, std::span<const Index> some) const;
  void add_sides(const std::vector<const double*>& seen, std::vector<Index>& chosen) const;

  Program tape_;
  Program comparisons_;
  RowMatrix probes_;
  Index states_;
  Index values_;
  Index outcomes_;
};

}  // namespace variates::detail
