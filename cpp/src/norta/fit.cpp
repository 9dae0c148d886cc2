#include "norta/fit.hpp"

#include <algorithm>
#include <cmath>

#include "core/checks.hpp"
#include "linalg/cholesky.hpp"
#include "norta/copula_law.hpp"
#include "norta/factor_fits/factor_fit.hpp"
#include "norta/frailty_pairs/fit_frailty.hpp"
#include "norta/published_solvers.hpp"
#include "norta/simulated.hpp"
#include "targets/completion.hpp"
#include "targets/feasibility.hpp"
#include "targets/nearest.hpp"
#include "targets/size_limits.hpp"
#include "targets/weighted_nearest.hpp"

namespace variates::detail {
namespace {

class Fitter {
 public:
  Fitter(const std::vector<Marginal>& marginals, const Target& target, const NortaOptions& options)
      : options_(options),
        workers_(options.execution),
        target_(target, count_variables(marginals, target), options.kind, options.on_infeasible,
                options.names, workers_),
        distinct_(marginals, target_.size()),
        standards_(standardised_laws(distinct_, options.kind, target_, workers_)),
        exact_(options.copula.law().pairs(standards_, options.kind, 1e-7)) {
    if (is_kendall() && !std::holds_alternative<HermiteSolver>(options.solver)) {
      refuse(
          "kind=\"kendall\" has equations of its own, which only the default solver knows. Leave "
          "out solver.");
    }
    if ((!has_normal_scores() || options.kind == CorrelationKind::copula) &&
        !std::holds_alternative<HermiteSolver>(options.solver)) {
      refuse(
          "The published solvers know neither kind=\"copula\" nor any copula but the Gaussian. "
          "Leave out solver.");
    }
    check_against_laws(target_, distinct_, standards_, options.kind, workers_);
  }

  void fill(NortaFit& fit) const {
    fit.target = target_.corr();
    fit.gaussian_corr =
        std::visit([&](const auto& solver) { return solve(solver); }, options_.solver);
    if (is_kendall() && target_.must_be_feasible()) check_kendall_bounds(fit.gaussian_corr);

    // An eigenvalue this far below 0 is the solvers' own error on a singular matrix.
    if (target_.is_partial()) {
      const Matrix partial = stated(fit.gaussian_corr);
      const std::optional<Matrix> whole = completed(partial, 1e-10, workers_);
      fit.repaired = !whole;
      fit.gaussian_corr = whole ? *whole : nearest_partial(partial, workers_);
    } else {
      fit.repaired = !cholesky(fit.gaussian_corr, workers_, 1e-10);
      if (fit.repaired) fit.gaussian_corr = repair(fit.gaussian_corr);
    }
    fit.corr = on_pairs(fit.gaussian_corr, exact_.corr);
  }

 private:
  [[nodiscard]] bool is_kendall() const { return options_.kind == CorrelationKind::kendall; }
  [[nodiscard]] bool has_normal_scores() const { return options_.copula.law().has_normal_scores(); }

  [[nodiscard]] Matrix on_pairs(const Matrix& matrix, const PairFunction& function) const {
    return map_pairs(matrix, function, standards_, distinct_.law_of, has_normal_scores(), workers_);
  }

  [[nodiscard]] Matrix stated(const Matrix& matrix) const {
    return target_.corr().array().isNaN().select(NAN, matrix);
  }

  [[nodiscard]] Matrix solve(const HermiteSolver& /*solver*/) const {
    return on_pairs(stated(target_.valid()), exact_.solve);
  }

  [[nodiscard]] Matrix solve(const QuadratureSolver& solver) const {
    return solve_with(quadrature_solver(standards_, solver));
  }

  [[nodiscard]] Matrix solve(const MonteCarloSolver& solver) const {
    return solve_with(monte_carlo_solver(standards_, solver));
  }

  [[nodiscard]] Matrix solve_with(const PairFunction& solver) const {
    return on_pairs(stated(target_.valid()),
                    [&](Index a, Index b, double corr, const Workers& workers) {
                      return std::abs(corr) == 1 ? corr : solver(a, b, corr, workers);
                    });
  }

  [[nodiscard]] Matrix solve(const NewtonSolver& solver) const {
    for (std::size_t k = 0; k < distinct_.laws.size(); ++k) {
      if (real_atoms(*distinct_.laws[k]).empty()) continue;
      refuse("solver=\"newton\" needs continuous marginals, but marginal ",
             target_.names()[distinct_.first_variable[k]],
             " takes some values with positive probability. Use the default solver.");
    }
    return newton_solve(target_.valid(), standards_, distinct_.law_of, solver, workers_);
  }

  void check_kendall_bounds(const Matrix& gaussian) const {
    for (Index i = 0; i < target_.size(); ++i) {
      for (Index j = i + 1; j < target_.size(); ++j) {
        if (!(std::abs(gaussian(i, j)) >= 1)) continue;
        const auto at = [&](double rho) {
          return exact_.corr(distinct_.law_of[i], distinct_.law_of[j], rho, workers_);
        };
        if (std::abs(target_.corr()(i, j)) > std::abs(at(gaussian(i, j))) + rounding_allowance) {
          target_.refuse_pair(i, j, {at(-1), at(1)}, "marginals");
        }
      }
    }
  }

  // Variables with a target of ±1 stay locked together: the matrix of their leaders is repaired.
  [[nodiscard]] Matrix repair(const Matrix& gaussian) const {
    std::vector<Index> leaders;
    std::vector<Index> leader_of;
    Vector sign(target_.size());
    for (Index j = 0; j < target_.size(); ++j) {
      const auto leader = std::ranges::find_if(
          leaders, [&](Index i) { return std::abs(target_.valid()(i, j)) == 1; });
      leader_of.push_back(leader - leaders.begin());
      if (leader == leaders.end()) leaders.push_back(j);
      sign(j) = target_.valid()(leaders[leader_of[j]], j);
    }
    const Matrix nearest = nearest_valid(gaussian(leaders, leaders), 0, workers_);
    return sign.asDiagonal() * Matrix(nearest(leader_of, leader_of)) * sign.asDiagonal();
  }

  const NortaOptions& options_;
  Workers workers_;
  CheckedTarget target_;
  DistinctLaws distinct_;
  std::vector<StandardisedLaw> standards_;
  PairModel exact_;
};

}  // namespace

NortaFit fit_norta(const std::vector<Marginal>& marginals, const Target& target,
                   const NortaOptions& options) {
  NortaFit fit;
  fit.marginals = marginals;
  fit.copula = options.copula;
  fit.names = options.names;
  fit.kind = options.kind;
  if (!options.copula.law().has_matrix()) {
    fit_frailty(fit, target, options);
  } else if (target.factors() && std::holds_alternative<HermiteSolver>(options.solver)) {
    fit_to_factors(fit, *target.factors(), options);
  } else {
    check_size(0, count_variables(marginals, target), 1);
    Fitter(marginals, target, options).fill(fit);
  }
  return fit;
}

}  // namespace variates::detail
