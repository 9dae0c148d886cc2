#pragma once

#include "fields/neighbours/factor.hpp"
#include "fields/neighbours/point_tree.hpp"
#include "fields/neighbours/quick_solver.hpp"

namespace variates::detail {

/// Chooses how many neighbours the entries of each level get, and makes their factor.
///
/// Leaving a predecessor out of a regression changes its covariance with the entry, by its
/// covariance with the residual. Trial rows measure that in each level, and the level in which it
/// is largest gets more neighbours. Coarse levels are small, so they can afford many.
class FactorPlan {
 public:
  /// What the trial rows may neglect, in a covariance.
  struct Aim {
    /// Neighbours are added down to this, while the factor takes about `effort` times the usual
    /// time.
    double wanted;

    /// They are added down to this, while it takes up to 25 times as long.
    double needed;

    double effort = 1;
  };

  /// The entries are the continuous part at some places. With `noises` they are readings, and have
  /// the nugget and that variance too. Neighbours are nearest in the norm of `metric` times an
  /// offset. It borrows the covariance.
  FactorPlan(const Covariance& covariance, const Places& places, const Vector* noises,
             const Matrix& metric, const Workers& workers);

  /// Returns false if the trials needed a ridge above `most_ridge`, as the covariance is not valid.
  /// A later call goes on from the numbers of this one.
  bool choose(const Aim& aim, double most_ridge, const Workers& workers);

  /// What the trial rows of the worst level neglect.
  [[nodiscard]] double neglected() const {
    return std::ranges::max(levels_, {}, &Level::neglected).neglected;
  }

  /// The number of neighbours in all.
  [[nodiscard]] Index links() const;

  [[nodiscard]] NeighbourFactor factor(const Workers& workers) const;

  /// Where that factor is likely to be worst.
  struct WeakEntry {
    double neglected;
    Index entry;
  };

  /// Tries many rows, and gives the worst ones, the very worst first. `beyond` gets an estimate of
  /// what the worst of all rows neglects.
  [[nodiscard]] std::vector<WeakEntry> weakest(double& beyond, const Workers& workers) const;

 private:
  // Consecutive ranks that have the same number of neighbours.
  struct Level {
    Index first;
    Index count;
    Index step;  // on the ladder of those numbers
    double neglected = 0;
  };

  /// Roughly, for the search, the covariances and the Cholesky factor of one row.
  [[nodiscard]] double row_nanoseconds(Index step) const;

  /// What each of `count` rows, spread through a level, neglects. Empty if one is not valid.
  [[nodiscard]] std::vector<WeakEntry> trial(const Level& level, Index count, bool must_be_valid,
                                             const Workers& workers) const;
  bool measure(Level& level, const Workers& workers) const;
  bool climb(const Aim& aim, const Workers& workers);
  void solve_rows(Index first, Index count, Index most, NeighbourFactor& factor) const;

  /// Solves and stores the rows from `first` on, as many as the solver has lanes, short of `end`.
  template <class Solver>
  static void solve_lanes(Solver& solver, Index first, Index end, NeighbourFactor& factor);

  PointTree tree_;
  RankedEntries entries_;
  QuickSolver::Lines lines_;
  std::vector<Level> levels_;
  double ridge_ = 1e-10;
};

/// The metric in which a covariance falls off equally in all directions, at first.
Matrix metric_of_neighbours(const Covariance& covariance, double farthest);

}  // namespace variates::detail
