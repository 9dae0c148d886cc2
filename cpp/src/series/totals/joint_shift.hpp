#pragma once

#include "series/totals/path_covariance.hpp"
#include "series/totals/total_line.hpp"

namespace variates::detail {

/// Moves a free path to where all its totals are nearly met, by Newton's method. Each step is the
/// kriging of the totals, linearised: the scores move along their covariances with them, over all
/// periods and variables at once. For normal marginals that gives the conditional law.
class JointShift {
 public:
  /// A thread's memory, which serves from one path to the next.
  struct Room {
    PathCovariance::Room covariance;
    Matrix slopes;   // of each total by its scores, scaled to add up to 1
    Matrix weights;  // those times the multipliers
    PathScores product;
    PathScores move;
  };

  /// Borrows both.
  JointShift(const Periods& periods, const PathCovariance& covariance, const Workers& workers);

  void apply(PathScores& path, Room& room, const Workers& workers) const;

 private:
  // Matrices with a row for each variable and a column for each period.
  struct Misses {
    Matrix shifts;     // of all the scores of a period, which would meet its total
    Matrix is_active;  // 1 or 0
  };

  [[nodiscard]] Misses linearise(const Matrix& scores, Matrix& slopes,
                                 const Workers& workers) const;
  void pool_slopes(const Misses& misses, Matrix& slopes, const Workers& workers) const;
  void solve(const Misses& misses, Room& room, const Workers& workers) const;
  [[nodiscard]] Matrix covariance_times(const Matrix& multipliers, Room& room) const;
  [[nodiscard]] Matrix preconditioned(const Matrix& misses, const Workers& workers) const;

  const Periods& periods_;
  const PathCovariance& covariance_;

  Matrix pooling_;  // the weights of the variables' slopes in each other's

  // The preconditioner takes the periods' mean scores for an autoregression of one lag.
  Matrix precision_;  // between the variables
  double lag_one_ = 0;

  double ridge_ = 0;
  double tolerance_ = 0;  // of a shift
};

}  // namespace variates::detail
