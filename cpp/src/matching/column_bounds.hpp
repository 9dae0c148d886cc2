#pragma once

#include <vector>

#include "matching/sorted_values.hpp"

namespace variates::detail {

/// The correlations of each two columns when sorted in opposite orders, and in the same order.
struct BoundMatrices {
  Matrix lowest;
  Matrix highest;
};

/// The columns must have been surveyed.
BoundMatrices exact_bounds(const std::vector<SortedValues>& columns, const Workers& workers);

/// From the means of a few hundred blocks of ranks. They lie within the exact bounds, as two sorted
/// columns also rise together inside each block.
BoundMatrices inner_bounds(const std::vector<SortedValues>& columns, const Workers& workers);

}  // namespace variates::detail
