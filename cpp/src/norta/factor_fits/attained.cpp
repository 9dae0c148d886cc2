// The whole matrix of correlations that a model with factors attains.
#include <cmath>

#include "core/checks.hpp"
#include "core/machine.hpp"
#include "linalg/product.hpp"
#include "norta/factor_fits/cells.hpp"
#include "norta/factor_fits/class_pairs.hpp"
#include "norta/factor_fits/factor_fit.hpp"

namespace variates::detail {

void check_room_for_matrices(Index variables, double count) {
  const auto n = static_cast<double>(variables);
  check_fits_in_memory(text("The correlation matrix of ", variables, " variables"),
                       count * sizeof(double) * n * n);
}

Matrix attained_by_factors(const NortaFit& fit, const Workers& workers) {
  const Index n = fit.size();
  check_room_for_matrices(n, 2);
  const CopulaLaw& copula = fit.copula.law();
  const LawClasses classes(fit.marginals, n, fit.kind, workers);
  const FactorCells cells(fit.factors.value(), classes, workers);
  const std::vector<Index> all = cell_range(0, cells.count());
  Matrix scores = cells.between(all, all, workers);
  for (const Index cell : all) {
    if (!cells.has_pair(cell, cell)) scores(cell, cell) = NAN;
  }
  Matrix between =
      ClassPairs(classes, cells.laws, copula, workers).attained(std::move(scores), workers);
  for (const Index cell : all) {
    if (copula.has_matrix() || !classes.lacks_variance(cells.laws[cell])) continue;
    between.row(cell).setConstant(NAN);
    between.col(cell).setConstant(NAN);
  }
  if (cells.count() < n) {
    Matrix whole = blank_matrix(n, n);
    workers.worth(static_cast<double>(whole.size())).run(n, [&](Index j, int) {
      for (Index i = 0; i < n; ++i) whole(i, j) = between(cells.cell_of[i], cells.cell_of[j]);
    });
    between = std::move(whole);
  }
  between.diagonal().setOnes();
  return between;
}

}  // namespace variates::detail
