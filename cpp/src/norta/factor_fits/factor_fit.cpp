// Chooses between solving each pair of cells, which is exact, and fitting loadings, whose set-up
// and draws take a time in proportion to the variables.
#include "norta/factor_fits/factor_fit.hpp"

#include <algorithm>
#include <cmath>

#include "core/checks.hpp"
#include "norta/factor_fits/pair_curves.hpp"
#include "targets/hermite.hpp"

namespace variates::detail {
namespace {

// Up to few_cells are always solved for, and more than most_solved_cells only in special cases.
constexpr Index few_cells = 48;
constexpr Index most_solved_cells = 1'000;

bool can_solve_cells(const FactorProblem& problem) {
  const Factors& target = problem.cells.factors();
  const Index count = problem.cells.count();
  if (count > Factors::most_factors) return false;
  // One common correlation is solved for wherever a matrix would be.
  if (target.has_groups() && target.count() == 1) return true;
  // Fitting loadings to so many factors would be no quicker.
  if (count > most_solved_cells && 4 * target.count() < count) return false;

  const auto cells = static_cast<double>(count);
  double pairs = cells * cells / 2;
  if (target.has_groups()) {
    std::vector<double> entries(target.corr().data(), target.corr().data() + target.corr().size());
    std::ranges::sort(entries);
    const auto distinct = std::unique(entries.begin(), entries.end()) - entries.begin();
    const auto laws = static_cast<double>(problem.classes.count());
    pairs = std::min(pairs, static_cast<double>(distinct) * laws * laws / 2);
  }
  constexpr double evaluations = 8;  // of a pair, to solve for it
  return pairs * evaluations * pair_nanoseconds(problem) <= (target.has_groups() ? 1e11 : 2e10);
}

// A pair of a target that is met as it is given.
PairMiss met_pair(const Factors& target) {
  if (target.size() == 1) return {};
  return {0, 1, target(0, 1), target(0, 1)};
}

// Normal variables have the correlations of their normal scores. The series bounds the difference.
std::optional<FactorSolution> solution_if_normal(const FactorProblem& problem) {
  const LawClasses& classes = problem.classes;
  if (classes.kind() != CorrelationKind::pearson || classes.count() > 1 || classes.is_flat(0) ||
      !problem.copula().has_normal_scores()) {
    return std::nullopt;
  }
  const double linear =
      hermite_series(classes.standard(0, problem.workers), 48, problem.workers).coefficients[0];
  const double error = 2 * std::abs(1 - linear * linear);
  if (error > 1e-10) return std::nullopt;
  const Factors& target = problem.cells.factors();
  return FactorSolution{target, error + classes.merging_error(), met_pair(target)};
}

FactorSolution best_factor_solution(const FactorProblem& problem) {
  const Factors& target = problem.cells.factors();
  const Index count = problem.cells.count();
  if (const auto same = solution_if_normal(problem)) return *same;
  if (count > few_cells && !can_solve_cells(problem)) return fit_score_loadings(problem);

  if (target.has_groups() || count <= few_cells || count * count <= 4 * target.size()) {
    FactorSolution exact = solve_cells(problem);
    const bool is_near = !exact.repaired || exact.max_error <= 1e-4;
    if (is_near || target.size() <= few_cells || 2 * target.count() > count) return exact;
    // The nearest scores need not give the nearest variables, which is what the fit aims at.
    FactorSolution fitted = fit_score_loadings(problem);
    fitted.repaired = true;
    return fitted.max_error < 0.9 * exact.max_error ? fitted : exact;
  }

  // Solved cells cost each row their square, so the more they are, the more they must gain.
  FactorSolution fitted = fit_score_loadings(problem);
  if (fitted.max_error <= 5e-7 * static_cast<double>(count)) return fitted;
  FactorSolution exact = solve_cells(problem);
  fitted.repaired = fitted.repaired || exact.repaired;
  return exact.max_error < 0.8 * fitted.max_error ? exact : fitted;
}

// With one common correlation and laws that are nearly all distinct, the cells' matrix is about as
// large as that of the variables, from which rows are drawn in half the time.
void write_out_if_quicker(NortaFit& fit, const Factors& target, const Factors& scores,
                          const Execution& execution) {
  const Index n = target.size();
  const bool is_common = target.has_groups() && target.count() == 1;
  if (!is_common || !scores.has_groups() || n <= few_cells || 4 * scores.count() <= 3 * n) return;
  fit.corr = attained_by_factors(fit, Workers(execution));
  fit.gaussian_corr = scores.matrix(execution);
  fit.target = target.matrix(execution);
  fit.factors.reset();
  fit.target_factors.reset();
}

}  // namespace

void fit_to_factors(NortaFit& fit, const Factors& target, const NortaOptions& options) {
  const Index n = target.size();
  if (fit.marginals.size() != 1 && std::ssize(fit.marginals) != n) {
    refuse("corr has Factors of ", n, " variables, but there are ", fit.marginals.size(),
           " marginals. Give one for each, or one for all.");
  }
  if (!options.names.empty() && std::ssize(options.names) != n) {
    refuse("names has ", options.names.size(), " entries for ", n,
           " variables. Give one name a variable, or none.");
  }
  fit.target_factors = target;
  const bool is_zero = target.has_groups() ? target.corr().isZero(0) : target.loadings().isZero(0);
  if (options.kind == CorrelationKind::copula ||
      (is_zero && options.copula.law().has_normal_scores())) {
    fit.factors = target;
    fit.worst_pair = met_pair(target);
    return;
  }
  const Workers workers(options.execution);
  const FactorSolution best =
      best_factor_solution(FactorProblem(fit.marginals, target, options, workers));
  fit.factors = best.scores;
  fit.max_error = best.max_error;
  fit.worst_pair = best.worst_pair;
  fit.repaired = best.repaired;
  write_out_if_quicker(fit, target, best.scores, options.execution);
}

}  // namespace variates::detail
