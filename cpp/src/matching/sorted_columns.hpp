#pragma once

#include <vector>

#include "core/text.hpp"
#include "linalg/standardised.hpp"
#include "matching/column_bounds.hpp"
#include "matching/sorted_values.hpp"
#include "variates/marginals/correlation_bounds.hpp"
#include "variates/vectors/target.hpp"

namespace variates::detail {

/// For each column, what its Pearson correlations are to be matched on: its sorted values, their
/// mid-ranks for a rank correlation, or the normal scores of those for a copula's matrix. Columns
/// may share them.
class SortedColumns {
 public:
  /// If a `target` is given and lies well within the bounds, they may be up to 0.001 too narrow.
  SortedColumns(const std::vector<SortedValues>& values, std::vector<Index> source_of,
                CorrelationKind kind, const Names& names, const Workers& workers,
                const Matrix* target = nullptr);

  /// With no values shared.
  SortedColumns(const std::vector<SortedValues>& values, CorrelationKind kind, const Names& names,
                const Workers& workers);

  const SortedValues& operator[](Index column) const { return distinct_[source_of_[column]]; }

  [[nodiscard]] Index rows() const { return distinct_.front().size(); }
  [[nodiscard]] Index columns() const { return std::ssize(source_of_); }
  [[nodiscard]] const std::vector<SortedValues>& distinct() const { return distinct_; }
  [[nodiscard]] Index source_of(Index column) const { return source_of_[column]; }
  [[nodiscard]] const Standardisation& standardisation() const { return standard_; }
  [[nodiscard]] bool any_tied() const;

  /// The correlations of two columns when sorted in opposite orders, and in the same order.
  [[nodiscard]] CorrelationBounds bounds(Index i, Index j) const {
    return {bounds_.lowest(source_of_[i], source_of_[j]),
            bounds_.highest(source_of_[i], source_of_[j])};
  }

  /// The least step by which a swap moves the correlation of two coarse columns; 0 for others.
  [[nodiscard]] double step(Index i, Index j) const {
    const SortedValues& a = (*this)[i];
    const SortedValues& b = (*this)[j];
    return a.is_coarse() && b.is_coarse() ? a.spacing() * b.spacing() / static_cast<double>(rows())
                                          : 0;
  }

  /// The correlation matrix of a sample whose columns are permutations of these.
  [[nodiscard]] Matrix correlation(const ConstSampleRef& sample, const Workers& workers) const;

 private:
  [[nodiscard]] bool bounds_serve(const Matrix& target) const;

  std::vector<SortedValues> distinct_;
  std::vector<Index> source_of_;
  Standardisation standard_;
  Vector drift_;
  BoundMatrices bounds_;
};

}  // namespace variates::detail
