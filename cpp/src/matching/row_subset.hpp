#pragma once

#include "matching/arrangement.hpp"
#include "matching/linear_step.hpp"

namespace variates::detail {

/// Iterates on the first rows of a sample alone, for a fraction of the cost.
///
/// A share w of the rows makes up for a residual E by aiming E / w beyond its own correlation, and
/// its values are permuted among its own rows. The error that remains is inversely proportional to
/// the number of rows and counts with weight w, so it is no larger than with all the rows.
class RowSubset {
 public:
  [[nodiscard]] static bool may_suffice(Index rows, Index columns);

  /// Whether the sample is long enough, and E / w well within the subset's own sampling noise, so
  /// that its rows can't be told from the others. The matrices cover the free columns.
  static bool suffices(Index rows, const Matrix& current, const Matrix& aim,
                       const Workers& workers);

  /// `corr` is the correlation of the whole sample and `aim` its aim, both over all columns.
  RowSubset(SampleRef sample, const SortedColumns& sorted, const ColumnGroups& grouping,
            const Matrix& corr, const Matrix& aim, const Seed& seed, const Workers& workers);

  /// Takes one linear step, and returns the correlation of the whole sample.
  Matrix step(bool halving);

  void keep() { rows_.keep(); }

  /// Leaves the rows that were last kept in the sample.
  void finish();

 private:
  const ColumnGroups& grouping_;
  SortedColumns sorted_;
  Arrangement rows_;
  Matrix own_corr_;

  // The whole sample's correlation is rest_ + weights_ ∘ own_corr_.
  Matrix weights_;
  Matrix rest_;
  LinearStep linear_;
};

}  // namespace variates::detail
