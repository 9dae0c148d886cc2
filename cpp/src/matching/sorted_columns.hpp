#pragma once

#include <vector>

#include "core/text.hpp"
#include "linalg/standardised.hpp"
#include "matching/sorted_values.hpp"
#include "variates/marginals/correlation_bounds.hpp"
#include "variates/vectors/target.hpp"

namespace variates::detail {

/// For each column, what its Pearson correlations are to be matched on: its sorted values, or
/// their mid-ranks for Spearman's. Columns may share them.
class SortedColumns {
 public:
  SortedColumns(const std::vector<SortedValues>& values, std::vector<Index> source_of,
                CorrelationKind kind, const Names& names, const Workers& workers);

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
    return {lowest_(source_of_[i], source_of_[j]), highest_(source_of_[i], source_of_[j])};
  }

  /// The correlation matrix of a sample whose columns are permutations of these.
  [[nodiscard]] Matrix correlation(const ConstSampleRef& sample, const Workers& workers) const;

 private:
  void find_bounds(const Workers& workers);

  std::vector<SortedValues> distinct_;
  std::vector<Index> source_of_;
  Standardisation standard_;
  Vector drift_;
  Matrix lowest_;
  Matrix highest_;
};

}  // namespace variates::detail
