#pragma once

#include <span>
#include <vector>

#include "core/function_ref.hpp"
#include "variates/core/types.hpp"

namespace variates::detail {

/// The first columns of a pivoted Cholesky factor of the scores at some distinct places. It says
/// what is left of their variances as one after another of them becomes known.
class PartialFactor {
 public:
  /// Writes the covariances of the score at one place with those at all. Its own entry is not read.
  using Column = FunctionRef<void(Index place, std::span<double>)>;

  /// It borrows `covariances`. `known` has the columns of scores elsewhere that are known from the
  /// start, with a row for each place.
  PartialFactor(Index places, Column covariances, double variance, Matrix known = {});

  /// For scores whose variances differ.
  PartialFactor(Column covariances, Vector variances)
      : covariances_(covariances), count_(0), variances_(std::move(variances)) {}

  /// Makes the score at a place known, but for noise of this variance. Returns the new column.
  Eigen::Ref<const Vector> add(Index pivot, double noise);

  [[nodiscard]] const Vector& variances() const { return variances_; }

  /// The weights of the pivots in the best prediction of the score at a place, if nothing was
  /// known from the start.
  [[nodiscard]] Vector weights_for(Index place) const;

  [[nodiscard]] const std::vector<Index>& pivots() const { return pivots_; }

 private:
  Column covariances_;
  Matrix columns_;  // with room for more
  Index count_;
  Vector variances_;
  std::vector<Index> pivots_;
  std::vector<double> diagonal_;
};

}  // namespace variates::detail
