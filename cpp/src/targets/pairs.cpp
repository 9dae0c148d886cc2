#include "targets/pairs.hpp"

#include <algorithm>
#include <cmath>
#include <tuple>

#include "linalg/product.hpp"

namespace variates::detail {

PairModel own_matrix_pairs() {
  const auto same = [](Index, Index, double rho, const Workers&) { return rho; };
  return {same, same};
}

PairModel gaussian_pairs(const std::vector<StandardisedLaw>& standards, CorrelationKind kind) {
  if (kind == CorrelationKind::copula) return own_matrix_pairs();
  return kind == CorrelationKind::kendall ? kendall_pairs(standards) : pearson_pairs(standards);
}

Matrix map_pairs(const Matrix& matrix, const PairFunction& function,
                 const std::vector<StandardisedLaw>& standards, const std::vector<Index>& law_of,
                 bool keeps_zeros, const Workers& workers) {
  const Index n = matrix.cols();
  const auto is_mapped = [&](Index i, Index j) {
    return !std::isnan(matrix(i, j)) && !(keeps_zeros && matrix(i, j) == 0) &&
           standards[law_of[i]].deviation() != 0 && standards[law_of[j]].deviation() != 0;
  };
  Matrix result = blank_matrix(n, n);
  result = matrix.array().isNaN().select(matrix, Matrix::Identity(n, n));

  // No two pairs of distinct laws are alike, and a list of them would outweigh the matrix. With few
  // variables the list is small, and its tasks share out more evenly than whole columns.
  if (std::ssize(standards) == n && n > 100) {
    workers.run(n, [&](Index j, int worker) {
      const Workers own = workers.inside(worker);
      for (Index i = 0; i < j; ++i) {
        if (!is_mapped(i, j)) continue;
        const auto [a, b] = std::minmax(law_of[i], law_of[j]);
        result(i, j) = result(j, i) = std::clamp(function(a, b, matrix(i, j), own), -1.0, 1.0);
      }
    });
    return result;
  }

  struct Pair {
    std::tuple<Index, Index, double> key;
    Index i;
    Index j;
  };
  std::vector<Pair> pairs;
  for (Index j = 0; j < n; ++j) {
    for (Index i = 0; i < j; ++i) {
      const auto [a, b] = std::minmax(law_of[i], law_of[j]);
      if (is_mapped(i, j)) pairs.push_back({{b, a, matrix(i, j)}, i, j});
    }
  }
  if (!std::ranges::is_sorted(pairs, {}, &Pair::key)) std::ranges::sort(pairs, {}, &Pair::key);
  std::vector<Index> starts;
  for (Index k = 0; k <= std::ssize(pairs); ++k) {
    if (k == 0 || k == std::ssize(pairs) || pairs[k].key != pairs[k - 1].key) starts.push_back(k);
  }

  const Index count = std::ssize(starts) - 1;
  const Workers team = workers.worth(2e4 * static_cast<double>(count));
  team.run_blocks(count, count / 4096 + 1, [&](Index first, Index size, int worker) {
    for (Index group = first; group < first + size; ++group) {
      const auto [b, a, entry] = pairs[starts[group]].key;
      const double value = std::clamp(function(a, b, entry, team.inside(worker)), -1.0, 1.0);
      for (Index k = starts[group]; k < starts[group + 1]; ++k) {
        result(pairs[k].i, pairs[k].j) = result(pairs[k].j, pairs[k].i) = value;
      }
    }
  });
  return result;
}

}  // namespace variates::detail
