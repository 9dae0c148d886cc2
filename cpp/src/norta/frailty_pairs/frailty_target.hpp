#pragma once

#include "norta/archimedean/law.hpp"
#include "norta/frailty_pairs/stated_pairs.hpp"
#include "variates/vectors/norta.hpp"

namespace variates::detail {

/// What an Archimedean copula is asked to give some variables.
class FrailtyTarget {
 public:
  /// `law_of` gives each representative's place among the `standards`, which it borrows, as it
  /// does the law and the workers. `size` is the number of all the variables.
  FrailtyTarget(const ArchimedeanLaw& law, Index size, const Representatives& members,
                const std::vector<StandardisedLaw>& standards, const std::vector<Index>& law_of,
                CorrelationKind kind, const Workers& workers);

  /// Throw InfeasibleError for a negative target that the family can't have, and for one beyond the
  /// bounds of its marginals. `is_covariance` only changes the words.
  void check_signs(const Names& names, bool is_covariance) const;
  void check_bounds(const Names& names, bool is_covariance) const;

  /// The given copula, or the best of its family if it has no θ.
  [[nodiscard]] Copula copula();

  struct Misses {
    double max_error = 0;
    PairMiss worst = {};
  };

  /// Those of a copula of the family. `max_error` has what heavy tails leave in doubt.
  [[nodiscard]] Misses misses(const Copula& copula);

 private:
  [[nodiscard]] bool may_be_negative() const;
  [[noreturn]] void refuse_entry(const PairClass& alike, const StatedEntry& entry,
                                 const Names& names, bool is_covariance) const;

  const ArchimedeanLaw& law_;
  Index size_;
  const Workers& workers_;
  FrailtyPairs pairs_;
  std::vector<PairClass> classes_;
};

}  // namespace variates::detail
