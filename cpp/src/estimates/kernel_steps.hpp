#pragma once

#include "estimates/kernel_model.hpp"
#include "estimates/sample_scores.hpp"

namespace variates::detail {

/// A weak penalty on a kernel's parameters. It keeps them within their bounds, and settles those of
/// which the samples say nothing. It is worth less than one sample.
class KernelPrior {
 public:
  /// The lengths stay far within reach of `spacing` and `extent`. It borrows the scores.
  KernelPrior(const SampleScores& scores, double spacing, double extent);

  /// Its logarithm, or -∞ beyond the bounds.
  [[nodiscard]] double at(const KernelModel& model) const;

  struct Step {
    Vector change;
    double gain;  // that the quadratic predicts, with the prior's own
  };

  /// The step to the top of the prior plus a quadratic likelihood, cut to change no length by a
  /// factor of much over e. It keeps standard variances at 1.
  [[nodiscard]] Step best_step(const KernelModel& model, const Vector& gradient,
                               const Matrix& information) const;

 private:
  struct Expansion;

  [[nodiscard]] Expansion expanded(const KernelModel& model, double barrier) const;
  void add_factor(const FittedFactor& factor, Index first, Expansion& sum) const;
  void add_variances(const KernelModel& model, Expansion& sum) const;
  [[nodiscard]] Matrix free_directions(const KernelModel& model) const;

  const SampleScores& scores_;
  double least_log_length_;
  double most_log_length_;
};

}  // namespace variates::detail
