#pragma once

#include <vector>

#include "marginals/law.hpp"
#include "variates/core/types.hpp"

namespace variates::detail {

/// A noisy value that changes the mean and the variance of a normal law as a range does.
struct StandIn {
  static StandIn of(const Atom& range, double mean, double variance);

  double value;
  double noise;
};

/// The law of one score: a normal one, or one that the ranges of some other scores have skewed.
class LeftOutLaw {
 public:
  LeftOutLaw() = default;
  LeftOutLaw(double mean, double deviation) : mean_(mean), deviation_(deviation) {}

  /// Of the first entry of a normal vector, given that the others are within their ranges.
  static LeftOutLaw given(Vector means, Matrix cov, const std::vector<Atom>& ranges);

  [[nodiscard]] double probability(double score) const;

  /// The quantile at the probability that a standard normal has at `normal`.
  [[nodiscard]] double at_normal(double normal) const;

 private:
  double mean_ = 0;
  double deviation_ = 1;
  std::vector<float> normals_;  // with the law's probabilities at the nodes; empty if it is normal
};

}  // namespace variates::detail
