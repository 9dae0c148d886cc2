#pragma once

#include "latent/conditioning.hpp"

// Conditioning that chooses its own ridges, and measures what they change.
//
// A conditional draw is the kriged observations plus the residual of a free draw, which is that
// draw less its own kriged values. Under a smooth kernel the weights are large, and would magnify
// the small errors of the free draw. So the residual alone is kriged with those errors as a ridge,
// which leaves the mean exact but the residual too large in places. There, some places become
// anchors: they are drawn exactly given the observations, and then count as observed too.
namespace variates::detail {

/// The largest effects at the places that were probed, in standard deviations of the scores.
struct KrigingMisses {
  /// A miss beyond this could change an answer.
  static constexpr double allowed = 0.01;

  /// The tables of marginals end not much beyond this score.
  static constexpr double widest_swing = 7;

  /// The effect of the ridge on the observations themselves, and the one that has the largest.
  double misfit = 0;
  Index worst = 0;

  /// The effect of the ridges on a conditional mean or standard deviation.
  double law = 0;

  /// The size of the largest conditional mean, if that is well beyond the observations.
  double swing = 0;

  /// The largest size of an observation's correlation with a probed place.
  double largest_corr = 0;

  /// Whether the observations are too rough for the kernel, and so were taken to have noise.
  bool is_smoothing = false;
};

/// Gives distinct places at which to measure. Most should be near the `known` ones, in proportion
/// to their `leverage`.
using ChooseProbes = FunctionRef<std::vector<Index>(const std::vector<Index>& known,
                                                    const Vector& leverage, const Seed&)>;

struct MeasuredConditioning {
  Conditioning conditioning;
  KrigingMisses misses;
};

/// The scores must have the variance 1, and the noise at the place 0 must be typical of the probes.
/// `errors` has the variances of the observations' own errors.
MeasuredConditioning condition_and_measure(const LatentProcess& process, std::vector<Index> places,
                                           const std::vector<Atom>& scores, const Vector& errors,
                                           ChooseProbes probes, const Workers& workers);

}  // namespace variates::detail
