#pragma once

#include "fields/sites.hpp"
#include "targets/curve.hpp"

namespace variates::detail {

/// The first columns of a pivoted Cholesky factor of the scores at some distinct positions. It says
/// what is left of their variances as one after another of them becomes known.
class PartialFactor {
 public:
  /// It borrows the positions and the covariance. `known` has the columns of scores elsewhere that
  /// are known from the start, with a row for each position.
  PartialFactor(const Matrix& positions, const Curve& covariance, double variance,
                Matrix known = {});

  /// Makes the score at a position known, but for noise of this variance. Returns the new column.
  Eigen::Ref<const Vector> add(Index pivot, double noise);

  [[nodiscard]] const Vector& variances() const { return variances_; }

  /// The weights of the pivots in the best prediction of the score at a position, if nothing was
  /// known from the start.
  [[nodiscard]] Vector weights_for(Index position) const;

  [[nodiscard]] const std::vector<Index>& pivots() const { return pivots_; }

 private:
  const Matrix& positions_;
  const Curve& covariance_;
  Matrix columns_;  // with room for more
  Index count_;
  Vector variances_;
  std::vector<Index> pivots_;
  std::vector<double> diagonal_;
};

}  // namespace variates::detail
