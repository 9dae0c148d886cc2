#pragma once

#include <optional>

#include "matching/sorted_columns.hpp"
#include "targets/checked_target.hpp"
#include "variates/vectors/match_options.hpp"

namespace variates::detail {

/// The copula that gives the columns their target, to two or three digits.
struct ColumnCopula {
  ColumnCopula(const SortedColumns& sorted, const CheckedTarget& target,
               const std::optional<TCopula>& copula, const Workers& workers);

  /// A valid target, in which the unstated pairs have what the copula implies.
  Matrix aim;

  /// The t copula's own matrix, which may not be positive definite; empty for a Gaussian one.
  Matrix student;
};

}  // namespace variates::detail
