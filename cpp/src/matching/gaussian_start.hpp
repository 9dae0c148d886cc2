#pragma once

#include "matching/column_groups.hpp"
#include "matching/sorted_columns.hpp"

namespace variates::detail {

/// A factor F such that columns put in the order of the normal sample Z Fᵀ have about the
/// correlation `aim`, to within sampling noise where any Gaussian copula can give it.
/// The aim and the factor cover the free columns.
Matrix compensated_factor(const Matrix& aim, const SortedColumns& sorted,
                          const ColumnGroups& grouping, const Workers& workers);

}  // namespace variates::detail
