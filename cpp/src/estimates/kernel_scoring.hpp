#pragma once

#include <memory>

#include "estimates/field_likelihood.hpp"
#include "estimates/kernel_steps.hpp"

namespace variates::detail {

struct KernelTrial {
  KernelModel model;
  std::shared_ptr<const SampleNeighbours> neighbours;
  FieldLikelihood likelihood;
};

/// Fisher scoring of models with a fixed structure. It borrows its arguments.
class KernelScoring {
 public:
  KernelScoring(SampleScores& scores, const KernelPrior& prior, const Workers& workers)
      : scores_(scores), prior_(prior), workers_(workers) {}

  /// The likelihood alone. `neighbours` may be null, and are replaced if they don't suit the model.
  [[nodiscard]] KernelTrial tried(KernelModel model,
                                  std::shared_ptr<const SampleNeighbours> neighbours) const;

  /// At the top. It gives up as soon as the likelihood `needed` is plainly out of reach.
  [[nodiscard]] KernelTrial maximised(KernelModel model,
                                      std::shared_ptr<const SampleNeighbours> neighbours,
                                      double needed = -HUGE_VAL) const;

  /// The same in turn with the readings of tied scores, which it changes.
  [[nodiscard]] KernelTrial settled(const KernelTrial& start);

 private:
  [[nodiscard]] std::shared_ptr<const SampleNeighbours> suited(
      const KernelModel& model, std::shared_ptr<const SampleNeighbours> neighbours) const;

  /// Returns the gain of its first step, as predicted.
  double climb(KernelTrial& trial, int most_steps, double needed) const;

  SampleScores& scores_;
  const KernelPrior& prior_;
  const Workers& workers_;
};

}  // namespace variates::detail
