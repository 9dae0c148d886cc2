#pragma once

#include "variates/core/types.hpp"

namespace variates::detail {

/// The lower triangular L for which L Lᵀ is the matrix of a copula.
class ScoreRoot {
 public:
  ScoreRoot() = default;
  ScoreRoot(const ScoreRoot&) = delete;
  ScoreRoot& operator=(const ScoreRoot&) = delete;
  virtual ~ScoreRoot() = default;

  /// Replaces each row x with L⁻¹ x.
  virtual void decorrelate(Eigen::Ref<RowMatrix> rows) const = 0;

  [[nodiscard]] virtual const Vector& diagonal() const = 0;

  [[nodiscard]] double log_determinant() const { return diagonal().array().log().sum(); }
};

}  // namespace variates::detail
