#pragma once

#include "fields/field_target.hpp"

namespace variates::detail {

/// The distances over which a target's kernels fall, in each of its metrics, and lags that show
/// all that the target does up to the distance `farthest` between positions.
class TargetScales {
 public:
  TargetScales(const FieldTarget& target, double farthest);

  struct OfMetric {
    /// Where its kernels have lost half of their continuous part, ascending. Close ones are one.
    std::vector<double> halves;

    /// Valid kernels with lengths between these two can follow them.
    double shortest = HUGE_VAL;
    double longest = 0;

    /// At least the longest distance between two positions.
    double farthest = 0;
  };

  [[nodiscard]] const Metrics& metrics() const { return metrics_; }
  [[nodiscard]] const OfMetric& of(Index metric) const { return each_[metric]; }

  /// The Distances of lags in all directions, most of them where the kernels fall. None is 0.
  /// They are about `density` times as many as a fit needs.
  [[nodiscard]] Matrix lags(Index density) const;

 private:
  void add(const FieldTarget::Factor& factor);

  Metrics metrics_;
  std::vector<OfMetric> each_;
};

/// The same built-in kernel with the length 1, and without a nugget.
Kernel unit_kernel(const Kernel& kernel);

}  // namespace variates::detail
