#pragma once

#include "core/text.hpp"
#include "norta/frailty_pairs/frailty_pairs.hpp"
#include "variates/marginals/marginal.hpp"

namespace variates::detail {

/// The variables that stand for all of a target's, and the target's entries among them.
struct Representatives {
  /// Each variable of a matrix stands for itself.
  static Representatives of(const Matrix& corr);

  /// Each stands for those that have its marginal and its group. If that makes too many, they are a
  /// sample, joined by some of the most extreme variables, which stand for none.
  static Representatives of(const Factors& target, const std::vector<Marginal>& marginals,
                            const Workers& workers);

  std::vector<Index> variables;
  std::vector<double> counts;

  /// Another of those that each stands for. Their entry is on the diagonal of `corr`.
  std::vector<Index> seconds;

  /// NaN for an unstated pair.
  Matrix corr;
};

struct StatedEntry {
  Index i;
  Index j;
  double value;
};

/// The stated pairs of variables that have the same two shapes, and so the same correlation.
struct PairClass {
  FrailtyPairs::ShapePair shapes;
  double count;
  double sum;  // of their targets
  StatedEntry lowest;
  StatedEntry highest;
};

/// `law_of` gives each representative's place among the laws of `pairs`.
std::vector<PairClass> pair_classes(const Representatives& members,
                                    const std::vector<Index>& law_of, const FrailtyPairs& pairs,
                                    const Workers& workers);

}  // namespace variates::detail
