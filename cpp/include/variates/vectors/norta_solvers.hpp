#pragma once

#include <cstdint>
#include <variant>

#include "variates/random/seed.hpp"

// The ways to find the Gaussian correlations of a Norta model.
namespace variates {

/// A Hermite series for each pair, or direct integration where that converges too slowly.
/// It is the fastest and by far the most accurate; the others are Golubkov and Kruglyakov's.
struct HermiteSolver {};

enum class RootFinder : std::uint8_t { bisection, secant, parabolas };

enum class QuadratureRule : std::uint8_t {
  gauss_hermite,  ///< Accurate for smooth marginals.
  midpoint,       ///< On equal cells of probability, which miss the tails.
  two_point,      ///< Two-point Gauss on equal cells of probability.
};

/// One equation a pair, with the expectation as a double integral.
struct QuadratureSolver {
  QuadratureRule rule = QuadratureRule::gauss_hermite;
  RootFinder root = RootFinder::secant;

  /// Nodes an axis; for the last two rules, on each side of the median. 0 stands for 64 with
  /// Gauss-Hermite, and 100 otherwise.
  int nodes = 0;

  /// Stop once the rule's own correlation is this close to the target.
  double tol = 1e-10;
};

/// One equation a pair, with the expectation as a mean over fixed normal pairs.
struct MonteCarloSolver {
  RootFinder root = RootFinder::secant;
  int draws = 10'000;
  Seed seed = 0;
  double tol = 1e-6;
};

/// Newton's method on the rows of the Cholesky factor, with means over fixed normal vectors.
/// Its matrix is valid by construction. It needs continuous marginals.
struct NewtonSolver {
  int draws = 10'000;
  Seed seed = 0;
  double tol = 1e-6;
};

using NortaSolver = std::variant<HermiteSolver, QuadratureSolver, MonteCarloSolver, NewtonSolver>;

}  // namespace variates
