#include "matching/column_copula.hpp"

#include <cmath>

#include "linalg/cholesky.hpp"
#include "marginals/step_law.hpp"
#include "norta/copula_law.hpp"
#include "numerics/normal.hpp"
#include "targets/completion.hpp"
#include "targets/pairs.hpp"

namespace variates::detail {
namespace {

// The column as a law with a value for each short stretch of scores.
std::shared_ptr<const Law> coarse_law(const SortedValues& ascending) {
  const auto size = static_cast<double>(ascending.size());
  std::vector<double> values;
  std::vector<double> weights;
  Index from = 0;
  for (int k = -180; from < ascending.size(); ++k) {
    const auto to = static_cast<Index>(std::round(size * normal_cdf(k / 30.0)));
    if (to == from) continue;
    const double value = (ascending.at((from + to) / 2) - ascending.centre()) * ascending.scale();
    if (values.empty() || value > values.back()) {
      values.push_back(value);
      weights.push_back(0);
    }
    weights.back() += static_cast<double>(to - from);
    from = to;
  }
  return std::make_shared<StepLaw>(std::move(values), StepLaw::thresholds_for(weights), 0);
}

}  // namespace

ColumnCopula::ColumnCopula(const SortedColumns& sorted, const CheckedTarget& target,
                           const Copula& copula, const Workers& workers)
    : aim(target.valid()) {
  const bool is_normal = copula.law().has_normal_scores();
  if ((is_normal && !target.is_partial()) || sorted.rows() < 2) return;
  if (!copula.law().has_matrix() && !target.is_partial()) {
    matrix = Matrix::Identity(target.size(), target.size());
    return;
  }
  std::vector<StandardisedLaw> standards(sorted.distinct().size());
  workers.worth(1e5 * static_cast<double>(standards.size()))
      .run(std::ssize(standards), [&](Index k, int worker) {
        standards[k] =
            StandardisedLaw(coarse_law(sorted.distinct()[k]), "A column", workers.inside(worker));
      });
  std::vector<Index> law_of(sorted.columns());
  for (Index j = 0; j < sorted.columns(); ++j) law_of[j] = sorted.source_of(j);
  const PairModel model = copula.law().pairs(standards, CorrelationKind::pearson, 3e-4);
  const auto mapped = [&](const Matrix& entries, const PairFunction& function) {
    return map_pairs(entries, function, standards, law_of, is_normal, workers);
  };
  const auto unstated = target.corr().array().isNaN().eval();
  Matrix own = mapped(unstated.select(NAN, aim), model.solve);
  if (target.is_partial()) {
    // Where no such copula meets the stated pairs, the others stay as for normal variables.
    const std::optional<Matrix> whole = completed(own, 1e-9, workers);
    const Matrix implied =
        whole ? Matrix(unstated.select(mapped(unstated.select(*whole, NAN), model.corr), aim))
              : aim;
    const bool is_valid = whole && cholesky(implied, workers, 1e-9);
    if (is_valid) aim = implied;
    if (!is_normal) own = is_valid ? *whole : mapped(aim, model.solve);
  }
  if (!is_normal) matrix = std::move(own);
}

}  // namespace variates::detail
