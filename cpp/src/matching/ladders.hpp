#pragma once

#include <vector>

#include "core/text.hpp"
#include "linalg/standardised.hpp"
#include "matching/ladder.hpp"
#include "variates/marginals/correlation_bounds.hpp"
#include "variates/vectors/target.hpp"

namespace variates::detail {

/// The ladder of each column whose Pearson correlations are to be matched: of its values, or of
/// their mid-ranks for Spearman's. Columns may share one.
class Ladders {
 public:
  Ladders(const std::vector<Ladder>& values, std::vector<Index> ladder_of, CorrelationKind kind,
          const Names& names, const Workers& workers);

  /// With a ladder for each column.
  Ladders(const std::vector<Ladder>& values, CorrelationKind kind, const Names& names,
          const Workers& workers);

  const Ladder& operator[](Index column) const { return distinct_[ladder_of_[column]]; }

  [[nodiscard]] Index rows() const { return distinct_.front().size(); }
  [[nodiscard]] Index columns() const { return std::ssize(ladder_of_); }
  [[nodiscard]] const std::vector<Ladder>& distinct() const { return distinct_; }
  [[nodiscard]] Index ladder_of(Index column) const { return ladder_of_[column]; }
  [[nodiscard]] const Standardisation& standardisation() const { return standard_; }
  [[nodiscard]] bool any_tied() const;

  /// The correlations of two columns when sorted in opposite orders, and in the same order.
  [[nodiscard]] CorrelationBounds bounds(Index i, Index j) const {
    return {lowest_(ladder_of_[i], ladder_of_[j]), highest_(ladder_of_[i], ladder_of_[j])};
  }

  /// The correlation matrix of a sample whose columns are permutations of the ladders.
  [[nodiscard]] Matrix correlation(const ConstSampleRef& sample, const Workers& workers) const;

 private:
  void find_bounds(const Workers& workers);

  std::vector<Ladder> distinct_;
  std::vector<Index> ladder_of_;
  Standardisation standard_;
  Vector drift_;
  Matrix lowest_;
  Matrix highest_;
};

}  // namespace variates::detail
