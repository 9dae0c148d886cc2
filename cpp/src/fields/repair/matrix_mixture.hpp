#pragma once

#include "core/parallel.hpp"
#include "variates/core/types.hpp"

namespace variates::detail {

/// Fits Σ Bₖ φₖ to a symmetric matrix at each of some lags, by weighted least squares. Each Bₖ is
/// positive semidefinite, and their diagonals add up to 1.
///
/// Matrices "by pairs" have a column for each of channel_pairs().
class MatrixMixture {
 public:
  /// A fit takes this many calls of `improve`.
  static constexpr int stages = 5;

  /// `basis` has a row for each lag and a column for each φₖ. `wanted` is by pairs.
  MatrixMixture(Matrix basis, Matrix wanted, Index channels);

  /// Goes on with new weights of the residuals, by pairs. It gives the Bₖ by pairs, a row each.
  Matrix improve(const Matrix& weights, const Workers& workers);

 private:
  Matrix improve_one_channel(const Matrix& weights);
  Matrix improve_by_splitting(const Matrix& weights, const Workers& workers);

  /// Replaces each row of `matrices` with the nearest that is positive semidefinite.
  void project(Matrix& matrices, const Workers& workers);

  Matrix basis_;
  Matrix wanted_;
  Index channels_;
  int stage_ = 0;
  Vector scales_;                     // give the weighted columns of the basis the norm 1
  Matrix found_;                      // the Bₖ, which for several channels are divided by `scales_`
  Matrix multipliers_;                // of the constraint, divided by the penalty
  std::vector<Matrix> eigenvectors_;  // of each Bₖ, from which its next projection starts
};

}  // namespace variates::detail
