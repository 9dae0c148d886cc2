#pragma once

#include <cmath>

namespace variates::detail {

/// The values of a law beyond `start`, on the side of the sign `side`. A value's depth is minus the
/// logarithm of the share of the tail that lies beyond it, and its excess is its distance from
/// `start`.
///
/// Without a bound, the excess has a generalised Pareto law. With one, -log(1 - excess / room) has.
struct ParetoTail {
  double side = 1;

  /// 0 if there is no tail.
  double probability = 0;

  double start = 0;
  double scale = 1;
  double shape = 0;

  /// A value that the tail nears but never passes. With a bound, `shape` is at most 0.
  double bound = HUGE_VAL;

  struct Moments {
    double mean;
    double square;
  };

  [[nodiscard]] bool exists() const { return probability > 0; }
  [[nodiscard]] bool has_bound() const { return std::isfinite(bound); }
  [[nodiscard]] double room() const { return std::abs(bound - start); }

  [[nodiscard]] double depth_at_score(double score) const;
  [[nodiscard]] double excess_at(double depth) const;
  [[nodiscard]] double value_at(double depth) const;

  /// The derivative of the excess by the depth.
  [[nodiscard]] double growth_at(double depth) const;

  /// Infinite from the tail's end on.
  [[nodiscard]] double depth_of(double value) const;

  [[nodiscard]] double density_at(double value) const;

  /// Those of the excess, which may be infinite.
  [[nodiscard]] Moments moments() const;
};

}  // namespace variates::detail
