#pragma once

#include <span>
#include <vector>

#include "norta/factor_fits/law_classes.hpp"
#include "variates/vectors/factors.hpp"

namespace variates::detail {

/// The variables, sorted into cells whose members can't be told apart by their correlations: they
/// have one class of laws, and one group or row of loadings. Borrows the factors.
class FactorCells {
 public:
  FactorCells(const Factors& factors, const LawClasses& classes, const Workers& workers);

  [[nodiscard]] const Factors& factors() const { return factors_; }
  [[nodiscard]] Index count() const { return std::ssize(sizes); }

  /// The factors' correlations between members of these cells, with a row for each of the first.
  /// That of a cell with itself is what two of its members have, or would have.
  [[nodiscard]] Matrix between(std::span<const Index> down, std::span<const Index> across,
                               const Workers& workers) const;

  /// The loadings of these cells, a row for each.
  [[nodiscard]] Matrix loadings(std::span<const Index> cells) const;

  [[nodiscard]] bool has_pair(Index a, Index b) const { return a != b || sizes[a] > 1; }

  /// The first pair of variables from two cells, in ascending order.
  [[nodiscard]] std::pair<Index, Index> pair(Index a, Index b) const;

  std::vector<Index> cell_of;  // each variable
  std::vector<Index> sizes;
  std::vector<Index> laws;   // the class of each cell
  std::vector<Index> first;  // member of each cell

 private:
  const Factors& factors_;
};

/// `count` whole numbers, from `start` on.
std::vector<Index> cell_range(Index start, Index count);

}  // namespace variates::detail
