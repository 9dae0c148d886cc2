#pragma once

#include "core/function_ref.hpp"
#include "core/parallel.hpp"
#include "linalg/standardised.hpp"

namespace variates::detail {

/// Gives `count` values of a column from row `first` on: where they lie, or after writing them to
/// `scratch`. At most gram_panel_rows are asked for at a time.
using ColumnReader =
    FunctionRef<const double*(Index column, Index first, Index count, double* scratch)>;

inline constexpr Index gram_panel_rows = 256;

/// YᵀY for the standardised columns that `read` gives.
Matrix gram(Index rows, const Standardisation& standard, ColumnReader read, const Workers& workers);

/// YᵀY for the standardised columns of a sample.
Matrix gram(const ConstSampleRef& sample, const Standardisation& standard, const Workers& workers);

}  // namespace variates::detail
