#pragma once

#include "fields/neighbours/row_solver.hpp"

namespace variates::detail {

/// RowSolver's job in single precision, which takes under half the time. It serves one channel with
/// a table and without a nugget, for as long as no neighbour is nearly fixed by the others.
class QuickSolver {
 public:
  using Floats = simd::Pack<float>;
  using Lanes = std::array<RowSolver::Lane, simd::lanes<float>>;

  /// The covariance and its slope at the start of each of 256 ranges for each doubling of the
  /// distance's square. It is empty if the entries are not of the kind that it serves.
  using Lines = std::vector<std::array<float, 2>>;
  static Lines lines_of(const RankedEntries& entries);

  /// It borrows the entries and their lines.
  QuickSolver(const RankedEntries& entries, const Lines& lines, Index most, double ridge);

  void solve(const Lanes& lanes);

  [[nodiscard]] const LaneRegression<float>& results() const { return regression_; }

  /// Whether rounding has changed each variance so far by under 1% or so.
  [[nodiscard]] bool is_sound() const { return !regression_.has_pivot_below(1e-4F); }

 private:
  void covariances(Index i);

  struct Spots {
    std::array<std::int32_t, simd::lanes<float>> lines;
    Floats arguments;
  };

  const RankedEntries& entries_;
  const Lines& lines_;
  Index most_;
  Buffer<std::array<Floats, 3>> offsets_;  // of the neighbours, and last of the entry itself
  Buffer<Spots> spots_;
  LaneRegression<float> regression_;
};

}  // namespace variates::detail
