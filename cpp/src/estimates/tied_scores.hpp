#pragma once

#include "estimates/kernel_model.hpp"
#include "estimates/sample_scores.hpp"

// Expectation propagation: a score that is only known to be in a range is replaced by a reading
// with normal noise, which moves its mean and its variance, given its neighbours, as the range does.
// Once those readings have settled, their likelihood has the gradient of that of the ranges.
namespace variates::detail {

struct NormalMoments {
  double mean;
  double variance;
};

/// Of a normal variable that is confined to a range, which may be a point.
NormalMoments moments_within(const Atom& range, NormalMoments free);

/// The reading, and the variance of its noise, for a variable that is otherwise `free`.
NormalMoments reading_for_range(const Atom& range, NormalMoments free);

/// Moves the reading of each wide range most of the way to what its neighbours now call for.
void renew_tied_readings(SampleScores& scores, const Conditionals& around, const KernelModel& model,
                         const Vector& coefficients, const Workers& workers);

}  // namespace variates::detail
