#pragma once

#include <cstdint>
#include <optional>

#include "variates/core/types.hpp"
#include "variates/vectors/copula.hpp"
#include "variates/vectors/factors.hpp"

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

  /// A Norta model never writes these out, and matrix() is empty.
  Target(const Factors& factors) : factors_(factors) {}

  /// No target, for `size` variables under a copula whose parameter is given. matrix() is empty.
  static Target none(Index size) {
    Target target{Matrix()};
    target.unstated_size_ = size;
    return target;
  }

  /// Its diagonal must agree with the variances of the marginals.
  static Target covariance(const Matrix& cov) {
    Target target(cov);
    target.is_covariance_ = true;
    return target;
  }

  [[nodiscard]] const Matrix& matrix() const { return matrix_; }
  [[nodiscard]] bool is_covariance() const { return is_covariance_; }
  [[nodiscard]] const std::optional<Factors>& factors() const { return factors_; }
  [[nodiscard]] bool is_none() const { return unstated_size_.has_value(); }

  /// The number of variables.
  [[nodiscard]] Index size() const {
    return factors_ ? factors_->size() : unstated_size_.value_or(matrix_.rows());
  }

 private:
  Matrix matrix_;
  bool is_covariance_ = false;
  std::optional<Factors> factors_;
  std::optional<Index> unstated_size_;
};

}  // namespace variates
