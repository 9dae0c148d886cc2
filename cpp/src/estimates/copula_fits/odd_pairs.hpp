#pragma once

#include "estimates/copula_fits/ranked_columns.hpp"

// Finds the pairs of a wide table that a model misses most, which a sample of pairs would not have.
namespace variates::detail {

inline constexpr Index most_screened_columns = 2000;

/// Rough rank correlations of all pairs of some columns, from as many rows as is quick.
struct ScreenedCorrelations {
  ScreenedCorrelations(const TableRanks& columns, std::span<const Index> used,
                       const Workers& workers);

  /// By position in `used`. A missing value counts as a middling one, and a constant gives NaN.
  Matrix corr;

  /// For each column, how many of those rows have a value that is not its commonest.
  std::vector<double> telling_rows;
};

/// Up to `most` pairs of `used`, whose sizes are the largest positive ones. `size_of` takes
/// positions.
std::vector<ColumnPair> leading_pairs(std::span<const Index> used, Index most,
                                      FunctionRef<double(Index, Index)> size_of,
                                      const Workers& workers);

}  // namespace variates::detail
