#pragma once

#include <algorithm>
#include <cmath>

#include "numerics/normal.hpp"

namespace variates::detail {

/// The least probability of a tail that an Archimedean copula follows. Its score is about -37.4.
inline constexpr double least_tail_level = 1e-305;

/// A probability u and 1 - u, each right in relative terms.
struct Level {
  double below;
  double above;

  static Level of(double u) { return {u, 1 - u}; }
  static Level of_logarithm(double log_u) { return {std::exp(log_u), -std::expm1(log_u)}; }
  static Level of_score(double score) {
    const Level lower = of(normal_cdf(-std::abs(score)));
    return lower.mirrored(score > 0);
  }

  [[nodiscard]] Level mirrored(bool wanted = true) const {
    return wanted ? Level{above, below} : *this;
  }

  /// Held away from 0 and 1.
  [[nodiscard]] Level inside() const {
    return {std::max(below, least_tail_level), std::max(above, least_tail_level)};
  }

  [[nodiscard]] double log_below() const {
    return below < 0.5 ? std::log(below) : std::log1p(-above);
  }
  [[nodiscard]] double log_above() const { return mirrored().log_below(); }

  [[nodiscard]] double score() const {
    return below < above ? normal_quantile(below) : -normal_quantile(above);
  }
};

}  // namespace variates::detail
