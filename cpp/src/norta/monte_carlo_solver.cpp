#include <cmath>

#include "core/checks.hpp"
#include "core/machine.hpp"
#include "norta/published_solvers.hpp"
#include "norta/simulated.hpp"
#include "numerics/roots.hpp"
#include "variates/random/normal.hpp"

namespace variates::detail {

Matrix fixed_normals(int draws, Index columns, const Seed& seed, double tol) {
  check_between("draws", draws, 10, 1e7);
  check_at_least("tol", tol, 0);
  check_fits_in_memory(text("Solving with ", draws, " draws"),
                       4.0 * sizeof(double) * draws * static_cast<double>(columns));
  Matrix normals(draws, columns);
  fill_normal({normals.data(), normals.data() + normals.size()}, NormalMethod::exact,
              {.seed = seed, .execution = {.threads = 1}});
  return normals;
}

double UnitValues::operator()(Vector& scores) const {
  map_({scores.data(), scores.data() + scores.size()});
  if (scores.minCoeff() == scores.maxCoeff()) {
    scores.setZero();
    return 0;
  }
  for (double& x : scores) x = profile_.standardise(x);
  scores.array() -= scores.mean();
  const double length = scores.norm();
  scores /= length;
  return length * profile_.deviation();
}

PairFunction monte_carlo_solver(const std::vector<StandardisedLaw>& standards,
                                const MonteCarloSolver& options) {
  return [normals = fixed_normals(options.draws, 2, options.seed, options.tol),
          values = std::vector<UnitValues>(standards.begin(), standards.end()),
          options](Index a, Index b, double target, const Workers& workers) {
    Vector first = normals.col(0);
    values[a](first);
    Vector second(first.size());
    const auto miss = [&](double rho) {
      workers.poll();
      second = rho * normals.col(0) + std::sqrt((1 - rho) * (1 + rho)) * normals.col(1);
      values[b](second);
      return first.dot(second) - target;
    };
    return find_root(miss, {options.root, -1, 1, target, options.tol, 1e-9});
  };
}

}  // namespace variates::detail
