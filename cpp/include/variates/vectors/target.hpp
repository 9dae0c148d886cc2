#pragma once

#include <cstdint>

#include "variates/core/types.hpp"
#include "variates/vectors/copula.hpp"

namespace variates {

enum class CorrelationKind : std::uint8_t {
  pearson,
  spearman,  ///< With mid-ranks for ties.
  kendall,   ///< τ-b; not for matching a series.
  copula,    ///< The copula's own matrix; not for series.
};

enum class OnInfeasible : std::uint8_t {
  raise,    ///< Throw InfeasibleError.
  nearest,  ///< Get as close as possible.
};

/// The matrix to aim at. A plain matrix converts to it as a correlation matrix.
/// One triangle may be left as all zero or all NaN. A pair with NaN on both sides is unstated: it
/// gets what the stated pairs imply.
class Target {
 public:
  template <class Derived>
  Target(const Eigen::EigenBase<Derived>& corr) : matrix_(corr) {}

  /// Its diagonal must agree with the variances of the marginals.
  static Target covariance(const Matrix& cov) {
    Target target(cov);
    target.is_covariance_ = true;
    return target;
  }

  [[nodiscard]] const Matrix& matrix() const { return matrix_; }
  [[nodiscard]] bool is_covariance() const { return is_covariance_; }

 private:
  Matrix matrix_;
  bool is_covariance_ = false;
};

}  // namespace variates
