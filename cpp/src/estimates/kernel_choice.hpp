#pragma once

#include "estimates/kernel_model.hpp"
#include "estimates/sample_scores.hpp"
#include "variates/estimates/field_fit.hpp"

namespace variates::detail {

struct KernelChoice {
  KernelModel model;

  /// Of the regressors.
  Vector coefficients;

  /// If not, all of the model's weight is in its nugget.
  bool is_correlated;
};

/// Fits the options' family or start, with what structure earns its parameters.
KernelChoice choose_kernel(SampleScores scores, const FieldFitOptions& options,
                           const Workers& workers);

}  // namespace variates::detail
