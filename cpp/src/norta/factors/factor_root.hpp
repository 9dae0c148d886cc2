#pragma once

#include "norta/row_inputs.hpp"
#include "norta/row_source.hpp"
#include "norta/score_root.hpp"
#include "variates/vectors/copula.hpp"
#include "variates/vectors/factors.hpp"

namespace variates::detail {

/// The Cholesky factor of a matrix of Factors. Its entry (i, j) below the diagonal is variable i's
/// part of the gain of variable j, so it takes as much memory as the loadings.
class FactorRoot final : public ScoreRoot {
 public:
  FactorRoot(const Factors& factors, const Workers& workers);

  /// Replaces each row x with L x.
  void correlate(MatrixRef rows) const;

  void decorrelate(Eigen::Ref<RowMatrix> rows) const override;
  [[nodiscard]] const Vector& diagonal() const override { return deviations_; }

 private:
  Factors factors_;
  Matrix gains_;  // a column for each variable
  Vector deviations_;
};

/// The rows that `in` stands for, by Rosenblatt's transformation.
void transform_by_factors(Eigen::Ref<RowMatrix> out, const Eigen::Ref<const RowMatrix>& in,
                          RowInput input, const Factors& factors, const Copula& copula,
                          const ColumnMaps& maps, const Execution& execution);

}  // namespace variates::detail
