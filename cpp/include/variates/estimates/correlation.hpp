#pragma once

#include "variates/core/execution.hpp"
#include "variates/vectors/target.hpp"

// Correlations of observations. `data` has a column for each variable, and NaN for a missing value.
namespace variates {

/// Each entry is from the rows that have both values. A column that doesn't vary counts as
/// uncorrelated. An entry is NaN if gaps leave it under three rows, or only rows in which one of
/// its columns is constant.
[[nodiscard]] Matrix sample_correlation(const Eigen::Ref<const Matrix>& data,
                                        CorrelationKind kind = CorrelationKind::pearson,
                                        const Execution& execution = {});

/// The standard errors of `corr`, for independent rows: (1 - r²) / √n for a pair that has n rows,
/// but at least 1 / n. They are NaN where `corr` is.
[[nodiscard]] Matrix correlation_errors(const Eigen::Ref<const Matrix>& data, const Matrix& corr,
                                        const Execution& execution = {});

}  // namespace variates
