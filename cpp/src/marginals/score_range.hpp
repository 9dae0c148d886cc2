#pragma once

#include <vector>

#include "marginals/law.hpp"

namespace variates::detail {

/// No law is followed beyond this score.
inline constexpr double last_score = 38;

/// The scores at which a law lies within [low, high]. An end is infinite if the law stays within
/// beyond it, and `from` is above `to` if there are none.
Atom scores_within(const Law& law, double low, double high);

/// Finds the scores of many values.
class ScoreFinder {
 public:
  explicit ScoreFinder(const Law& law);

  /// The same as scores_within(law, value, value), but that a continuous value has a single score.
  [[nodiscard]] Atom operator()(double value) const;

 private:
  const Law& law_;
  std::vector<double> values_;  // at even steps of the score
};

}  // namespace variates::detail
