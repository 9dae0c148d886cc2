#pragma once

#include <span>
#include <vector>

#include "linalg/product.hpp"
#include "norta/factor_fits/problem.hpp"

namespace variates::detail {

/// What stands in for the exact correlation of two laws, as a function of that of their scores,
/// where a million laws each meet a hundred others.
///
/// A few laws are a basis, and each pair of those has a polynomial. Any other law is the sum of
/// them that has its Hermite series. Pearson's and Spearman's correlations are linear in such sums,
/// and Kendall's nearly so. Nothing is proved of the error, so callers measure it.
///
/// The polynomials are in the tangent of half the angle asin ρ, in which a correlation that ends
/// like √(1 - ρ) is smooth. That is divided by its value at the reach.
class PairCurves {
 public:
  static constexpr Index terms = 15;

  /// The partners of a law come in multiples of this.
  static constexpr Index partner_batch = 32;

  explicit PairCurves(const FactorProblem& problem);

  /// Makes the polynomials, for scores' correlations from -reach to reach. They go on as lines.
  void tabulate(double reach);
  [[nodiscard]] double reach() const { return reach_; }

  /// The longest reach that is worth its exact correlations, which are slow near ±1.
  [[nodiscard]] double longest_reach() const { return longest_reach_; }

  /// About the error of the polynomials. A fit that went on below it would follow only that error.
  [[nodiscard]] double noise() const { return noise_; }

  /// Whether one exact correlation takes milliseconds, as Kendall's does with many ties.
  [[nodiscard]] bool is_costly() const { return is_costly_; }

  /// The weights of the basis in these classes of laws, a column for each.
  [[nodiscard]] Matrix weights(std::span<const Index> laws) const;

  /// Times a law's weights, this gives its polynomials with these partners: all their constants,
  /// then all their linear terms, and so on.
  [[nodiscard]] Matrix against(std::span<const Index> partners) const;

  /// The correlations and their slopes at `rho`, from such polynomials.
  void evaluate(const double* polynomials, const Vector& rho, Vector& corr, Vector& slopes) const;

  /// The scores' correlations that give the targets, by this many bisections.
  void invert(const double* polynomials, const double* targets, int bisections, Vector& rho) const;

  /// The polynomial of each law with another like it, from their weights; a column for each.
  [[nodiscard]] Matrix twins(const Matrix& own) const;

  struct Point {
    double corr;
    double slope;
  };

  /// What evaluate() gives for one such polynomial.
  [[nodiscard]] Point at(const double* polynomial, double rho) const;

  /// Two coordinates of a law's shape: about the logarithm of its first Hermite coefficient,
  /// negated, and the ratio of the second to that.
  [[nodiscard]] std::array<double, 2> place(Index law) const;

  /// Classes in which the basis is least to be trusted, the worst first.
  [[nodiscard]] const std::vector<Index>& doubtful() const { return doubtful_; }

 private:
  [[nodiscard]] Matrix series(std::span<const Index> laws) const;
  void choose_basis();

  const FactorProblem& problem_;
  Index two_valued_;
  Matrix other_series_;  // of the classes that have more than two values
  bool is_costly_;
  double longest_reach_;
  std::vector<Index> basis_;
  Matrix projection_;  // from a series to its weights; empty if all classes are in the basis
  std::vector<Index> doubtful_;
  std::optional<ClassPairs> exact_;
  double reach_ = 0;
  double half_tangent_ = 0;  // at the reach
  double noise_ = 0;
  Matrix powers_;  // a square over the basis for each power, one below the other
};

/// About the time that one exact correlation takes, for a typical pair of these classes.
double pair_nanoseconds(const FactorProblem& problem);

}  // namespace variates::detail
