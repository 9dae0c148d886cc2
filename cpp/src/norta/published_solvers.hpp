#pragma once

#include "targets/pairs.hpp"
#include "variates/vectors/norta_solvers.hpp"

// The solvers of Golubkov and Kruglyakov that take one pair at a time.
namespace variates::detail {

PairFunction quadrature_solver(const std::vector<StandardisedLaw>& standards,
                               const QuadratureSolver& options);
PairFunction monte_carlo_solver(const std::vector<StandardisedLaw>& standards,
                                const MonteCarloSolver& options);

}  // namespace variates::detail
