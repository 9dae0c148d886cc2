#pragma once

#include <span>

#include "core/text.hpp"
#include "norta/factor_fits/cells.hpp"
#include "norta/factor_fits/class_pairs.hpp"
#include "variates/vectors/norta.hpp"

namespace variates::detail {

/// A target that is given as factors, with its variables sorted into cells. It refuses targets for
/// constants and for laws without a variance, as a dense model does. Borrows all its arguments.
struct FactorProblem {
  FactorProblem(const std::vector<Marginal>& marginals, const Factors& target,
                const NortaOptions& own_options, const Workers& own_workers);

  [[nodiscard]] const CopulaLaw& copula() const { return options.copula.law(); }
  [[nodiscard]] bool is_flat(Index cell) const { return classes.is_flat(cells.laws[cell]); }

  /// The class of laws of each of these cells.
  [[nodiscard]] std::vector<Index> laws_of(std::span<const Index> listed) const;

  /// By how much the correlation of two cells may be off, as it rests on heavy tails.
  [[nodiscard]] double tail_error(Index a, Index b, double corr, double score_corr) const {
    return classes.tail_error(cells.laws[a], cells.laws[b], corr,
                              copula().has_normal_scores() ? score_corr : 1);
  }

  /// Throws InfeasibleError for a pair of the listed cells whose target is out of its reach, unless
  /// the caller takes the nearest.
  void check_reach(ClassPairs& pairs, std::span<const Index> listed, const Matrix& targets) const;

  const NortaOptions& options;
  const Workers& workers;
  LawClasses classes;
  FactorCells cells;
};

/// The largest miss among the pairs of cells that it has been shown.
class CellMisses {
 public:
  explicit CellMisses(const FactorProblem& problem) : problem_(problem) {}

  /// Each matrix is over the listed cells.
  void add(std::span<const Index> listed, const Matrix& targets, const Matrix& attained,
           const Matrix& scores);

  /// With what heavy tails and the merging of laws leave in doubt.
  [[nodiscard]] double max_error() const { return most_ + problem_.classes.merging_error(); }
  [[nodiscard]] PairMiss worst_pair() const;

 private:
  const FactorProblem& problem_;
  double most_ = 0;
  double worst_miss_ = -1;
  PairMiss worst_cells_;
};

/// The scores' correlations, and how far they leave the target.
struct FactorSolution {
  Factors scores;
  double max_error = 0;
  PairMiss worst_pair = {};

  /// Whether the target is known to be beyond any such model.
  bool repaired = false;
};

/// Solves once for each pair of cells, which become the groups of the scores.
FactorSolution solve_cells(const FactorProblem& problem);

/// Fits loadings to the scores by least squares.
FactorSolution fit_score_loadings(const FactorProblem& problem);

}  // namespace variates::detail
