#pragma once

#include <cmath>
#include <vector>

#include "linalg/product.hpp"

namespace variates::detail {

/// Cholesky's method on a covariance matrix that may be singular, with pivots that the caller
/// chooses one at a time. It borrows the matrix.
class GrowingCholesky {
 public:
  /// A variable is determined once the pivots leave it less variance than `least_variance`.
  GrowingCholesky(const Matrix& cov, Index most_pivots, double least_variance)
      : cov_(cov),
        least_variance_(least_variance),
        columns_(cov.rows(), most_pivots),
        variances_(cov.diagonal()) {}

  [[nodiscard]] bool is_determined(Index k) const { return variances_[k] < least_variance_; }

  /// Takes a variable that is not determined as the next pivot.
  void add(Index k) {
    auto column = columns_.col(std::ssize(pivots_));
    column = cov_.col(k);
    for (Index j = 0; j < std::ssize(pivots_); ++j) column -= columns_(k, j) * columns_.col(j);
    column = (variances_.array() < least_variance_).select(0, column / std::sqrt(variances_[k]));
    variances_ -= column.cwiseAbs2();
    pivots_.push_back(k);
  }

  /// The factor so far, with a row for each variable; and its rows for the pivots, in their order.
  [[nodiscard]] Matrix columns() const { return columns_.leftCols(std::ssize(pivots_)); }
  [[nodiscard]] Matrix lower() const { return rows_of(pivots_); }

  [[nodiscard]] std::vector<Index> undetermined() const {
    std::vector<Index> found;
    for (Index k = 0; k < cov_.rows(); ++k) {
      if (!is_determined(k)) found.push_back(k);
    }
    return found;
  }

  /// The covariance that the pivots leave to the undetermined variables.
  [[nodiscard]] Matrix remainder(const Workers& workers) const {
    const std::vector<Index> others = undetermined();
    Matrix left = cov_(others, others);
    if (!pivots_.empty()) left -= outer_square(rows_of(others), workers);
    return left;
  }

 private:
  [[nodiscard]] Matrix rows_of(const std::vector<Index>& variables) const {
    return columns_.leftCols(std::ssize(pivots_))(variables, Eigen::indexing::all);
  }

  const Matrix& cov_;
  double least_variance_;
  Matrix columns_;
  Vector variances_;
  std::vector<Index> pivots_;
};

}  // namespace variates::detail
