#pragma once

#include "variates/vectors/factors.hpp"

namespace variates::detail {

/// A variance below this is what rounding leaves of 0.
inline constexpr double least_factor_variance = 1e-12;

/// The covariance of the factors as variables are observed one by one, as in Kalman's filter.
///
/// A group's factor is what its members share. The matrix between groups need not be positive
/// semidefinite, and is then no covariance, but the formulas hold all the same.
class FactorFilter {
 public:
  explicit FactorFilter(const Factors& factors) : factors_(factors), cov_(factors.corr()) {}

  [[nodiscard]] const Matrix& cov() const { return cov_; }

  /// A variable's part of these values of the factors.
  template <class Values>
  [[nodiscard]] double part_of(Index variable, const Values& values) const {
    return factors_.has_groups() ? values[factors_.groups()[variable]]
                                 : factors_.loadings().row(variable).dot(values);
  }

  /// Writes the covariances of the factors with a variable, and gives its variance.
  double covariances(Index variable, Eigen::Ref<Vector> with_factors) const;

  /// Observes a variable, and gives the deviation that it had, or 0 if it was determined. Each
  /// such deviation by which it exceeds its mean adds `gain` to the factors' means.
  double observe(Index variable, Eigen::Ref<Vector> gain);

  /// Observes a standard normal with these covariances with the factors.
  void remove(const Eigen::Ref<const Vector>& gain);

 private:
  Factors factors_;
  Matrix cov_;
};

}  // namespace variates::detail
