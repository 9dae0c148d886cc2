#pragma once

#include "estimates/kernel_model.hpp"
#include "estimates/sample_scores.hpp"

namespace variates::detail {

/// Vecchia's approximation of the restricted log-likelihood, which is exact if each entry is
/// conditioned on all before it.
struct FieldLikelihood {
  /// -∞ if a matrix was not positive definite.
  double value = -HUGE_VAL;

  /// Of the regressors, by generalised least squares.
  Vector coefficients = {};

  /// By the model's parameters, if they were asked for. The information is Fisher's.
  Vector gradient = {};
  Matrix information = {};
};

FieldLikelihood field_likelihood(const SampleScores& scores, const Conditionals& before,
                                 const KernelModel& model, bool with_derivatives,
                                 const Workers& workers);

}  // namespace variates::detail
