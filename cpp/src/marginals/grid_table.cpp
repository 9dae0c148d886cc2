#include "marginals/grid_table.hpp"

#include <algorithm>

#include "marginals/shifted_law.hpp"

namespace variates::detail {

std::shared_ptr<const Law> GridTable::moved(double shift, double scale) const {
  std::vector<Piece> pieces(table_.pieces().begin(), table_.pieces().end());
  for (Piece& piece : pieces) {
    for (double* const value : {&piece.lowest, &piece.highest, &piece.base}) *value *= scale;
    if (piece.form != Piece::Form::polynomial) continue;
    for (double& coefficient : piece.coefficients) coefficient *= scale;
  }
  std::vector<Patch> patches = patches_;
  for (Patch& patch : patches) {
    for (double& value : patch.values) value *= scale;
  }
  auto scaled = std::make_shared<GridTable>(std::move(pieces), std::move(patches));
  if (shift == 0) return scaled;
  return std::make_shared<ShiftedLaw>(std::move(scaled), shift, false);
}

void GridTable::at_ranks(const ScoreGrid& grid, Index first_rank, std::span<double> values) const {
  Law::at_ranks(grid, first_rank, values);
  const auto end_of = [](const Patch& patch) {
    return patch.first_rank + std::ssize(patch.values);
  };
  const Index end = first_rank + std::ssize(values);
  for (auto patch = std::ranges::upper_bound(patches_, first_rank, {}, end_of);
       patch != patches_.end() && patch->first_rank < end; ++patch) {
    const Index from = std::max(first_rank, patch->first_rank);
    std::copy_n(&patch->values[from - patch->first_rank], std::min(end, end_of(*patch)) - from,
                &values[from - first_rank]);
  }
}

}  // namespace variates::detail
