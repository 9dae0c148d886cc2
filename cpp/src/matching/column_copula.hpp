#pragma once

#include "matching/sorted_columns.hpp"
#include "targets/checked_target.hpp"
#include "variates/vectors/match_options.hpp"

namespace variates::detail {

/// The copula that gives the columns their target, to two or three digits.
struct ColumnCopula {
  ColumnCopula(const SortedColumns& sorted, const CheckedTarget& target, const Copula& copula,
               const Workers& workers);

  /// A valid target, in which the unstated pairs have what the copula implies.
  Matrix aim;

  /// The copula's own matrix, which may not be positive definite. It is empty if the scores are
  /// jointly normal, as compensated_factor() then gives the start.
  Matrix matrix;
};

}  // namespace variates::detail
