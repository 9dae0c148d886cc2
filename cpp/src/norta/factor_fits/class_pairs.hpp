#pragma once

#include <map>
#include <optional>
#include <span>

#include "norta/copula_law.hpp"
#include "norta/factor_fits/law_classes.hpp"

namespace variates::detail {

/// A copula's exact functions of pairs, for a list of variables or cells with these classes of
/// laws. Each function takes positions in that list. A flat class has the correlation 0.
class ClassPairs {
 public:
  ClassPairs(const LawClasses& classes, std::span<const Index> listed, const CopulaLaw& copula,
             const Workers& workers);
  ClassPairs(const ClassPairs&) = delete;
  ClassPairs& operator=(const ClassPairs&) = delete;

  /// The correlation that the scores' correlation `rho` gives.
  [[nodiscard]] double corr(Index i, Index j, double rho, const Workers& workers) const {
    return apply(model_.corr, i, j, rho, workers);
  }

  /// The same for each entry of a symmetric matrix over the list, its diagonal included, and the
  /// reverse. Only the upper triangle is read.
  [[nodiscard]] Matrix attained(Matrix scores, const Workers& workers) const {
    return apply(model_.corr, std::move(scores), workers);
  }
  [[nodiscard]] Matrix solved(Matrix targets, const Workers& workers) const {
    return apply(model_.solve, std::move(targets), workers);
  }

  /// The bounds of a pair, if `target` is beyond them by more than rounding.
  [[nodiscard]] std::optional<CorrelationBounds> exceeded(Index i, Index j, double target,
                                                          const Workers& workers);

 private:
  [[nodiscard]] double apply(const PairFunction& function, Index i, Index j, double entry,
                             const Workers& workers) const;
  [[nodiscard]] Matrix apply(const PairFunction& function, Matrix entries,
                             const Workers& workers) const;

  bool is_kendall_;
  bool keeps_zeros_;
  std::vector<StandardisedLaw> standards_;
  std::vector<Index> standard_of_;
  PairModel model_;  // borrows the standards
  std::map<std::pair<Index, Index>, CorrelationBounds> bounds_;
};

}  // namespace variates::detail
