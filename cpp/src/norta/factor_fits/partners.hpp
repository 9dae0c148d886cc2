#pragma once

#include <vector>

#include "norta/factor_fits/pair_curves.hpp"

namespace variates::detail {

/// A list of cells against which others are held, with what that needs for each other cell.
class CellPartners {
 public:
  /// The list is filled up, from its start again, to a multiple of PairCurves::partner_batch.
  CellPartners(const FactorProblem& problem, const PairCurves& curves, std::vector<Index> listed);

  [[nodiscard]] const std::vector<Index>& cells() const { return cells_; }
  [[nodiscard]] Index count() const { return std::ssize(cells_); }

  /// For a batch of other cells, each of which has a column.
  struct Batch {
    Matrix weights;
    Matrix polynomials;
    Matrix targets;
  };

  [[nodiscard]] Batch meet(std::span<const Index> others, const Workers& workers) const;

  /// The cells in a batch whose polynomials stay in the cache.
  static constexpr Index batch_size = 24;

 private:
  const FactorProblem& problem_;
  const PairCurves& curves_;
  std::vector<Index> cells_;
  Matrix against_;
  Matrix linked_;  // their loadings times the factors' correlations, if the target has loadings
};

/// Cells that stand for all: some that span the target's factors, the one with the strongest, some
/// that are far apart in their loadings and laws, and as many at random. Flat cells are left out,
/// so the list may be empty.
std::vector<Index> landmark_cells(const FactorProblem& problem, const PairCurves& curves);

/// Searches for the pair that the scores' loadings, a row for each cell, miss most. `hints` has the
/// largest miss that each cell has shown so far, even with a twin that it does not have.
FactorSolution measured_loadings(const FactorProblem& problem, const PairCurves& curves,
                                 RowMatrix loadings, std::vector<double> hints);

}  // namespace variates::detail
