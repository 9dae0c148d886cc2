#pragma once

#include "norta/copula_law.hpp"
#include "norta/fit.hpp"
#include "norta/row_inputs.hpp"

// The rows of a fitted model, whether its copula has a dense matrix, factors, or no matrix.
namespace variates::detail {

/// Under conditions on distinct variables.
std::shared_ptr<const RowSource> model_rows(const NortaFit& fit, ColumnMaps maps,
                                            const std::vector<GivenScores>& conditions,
                                            const Workers& workers);

/// The rows that `in` stands for. `rows` are the model's own, without conditions.
void transform_rows(const NortaFit& fit, const RowSource& rows, Eigen::Ref<RowMatrix> out,
                    const Eigen::Ref<const RowMatrix>& in, RowInput input,
                    const Execution& execution);

}  // namespace variates::detail
