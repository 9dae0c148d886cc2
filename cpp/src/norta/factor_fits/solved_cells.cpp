// The exact fit: each pair of cells is solved for, as each pair of variables is in a dense model.
#include <algorithm>
#include <cmath>

#include "linalg/product.hpp"
#include "norta/factor_fits/problem.hpp"
#include "norta/factor_fits/valid_groups.hpp"

namespace variates::detail {

FactorSolution solve_cells(const FactorProblem& problem) {
  // Moving the scores' correlations by this much is far within the 1e-6 that a target is met to.
  constexpr double free_move = 2e-8;
  const FactorCells& cells = problem.cells;
  const Workers& workers = problem.workers;
  const std::vector<Index> all = cell_range(0, cells.count());
  Matrix targets = cells.between(all, all, workers);
  mirror_lower(targets);
  ClassPairs pairs(problem.classes, cells.laws, problem.copula(), workers);
  problem.check_reach(pairs, all, targets);

  Matrix scores = pairs.solved(targets, workers);
  std::optional<Matrix> nearest = repaired_between(scores, cells.sizes, workers);
  const bool repaired = nearest.has_value();
  double allowance = free_move;
  if (repaired) {
    allowance = std::max(allowance, 0.05 * (*nearest - scores).cwiseAbs().maxCoeff());
    scores = std::move(*nearest);
  }
  Factors factors = Factors::from_groups(
      cells.cell_of, semidefinite_if_near(std::move(scores), cells.sizes, allowance, workers),
      problem.options.execution);

  scores = factors.corr();
  for (const Index cell : all) {
    if (!cells.has_pair(cell, cell)) scores(cell, cell) = NAN;
  }
  CellMisses misses(problem);
  misses.add(all, targets, pairs.attained(scores, workers), scores);
  return {factors, misses.max_error(), misses.worst_pair(), repaired};
}

}  // namespace variates::detail
