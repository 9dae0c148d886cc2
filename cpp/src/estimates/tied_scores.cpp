#include "estimates/tied_scores.hpp"

#include "estimates/conditional_lanes.hpp"
#include "numerics/normal.hpp"

namespace variates::detail {
namespace {

// All readings move at once, so whole steps would overshoot.
constexpr double share_of_tied_step = 0.7;

// A range that takes less than this share off the variance tells nothing.
constexpr double least_tied_gain = 1e-6;

}  // namespace

NormalMoments moments_within(const Atom& range, NormalMoments free) {
  const double deviation = std::sqrt(free.variance);
  double from = (range.from - free.mean) / deviation;
  double to = (range.to - free.mean) / deviation;
  if (to - from < 0.01) {
    return {(range.from + range.to) / 2, std::pow(range.to - range.from, 2) / 12};
  }
  const double side = to > -from ? -1 : 1;
  if (side < 0) std::tie(from, to) = std::pair(-to, -from);
  // So far out in a tail, the law within the range is exponential.
  if (to < -25) {
    const double scale = std::min(-1 / to, (to - from) / 2);
    return {free.mean + side * deviation * (to - scale), free.variance * scale * scale};
  }
  from = std::max(from, -38.0);
  to = std::min(to, 38.0);
  const double mass = normal_cdf(to) - normal_cdf(from);
  const double mean = (normal_pdf(from) - normal_pdf(to)) / mass;
  const double square = 1 + (from * normal_pdf(from) - to * normal_pdf(to)) / mass;
  return {free.mean + side * deviation * mean,
          free.variance * std::clamp(square - mean * mean, 1e-6, 1.0)};
}

NormalMoments reading_for_range(const Atom& range, NormalMoments free) {
  const NormalMoments within = moments_within(range, free);
  const double gain = std::max(1 - within.variance / free.variance, least_tied_gain);
  return {free.mean + (within.mean - free.mean) / gain, within.variance / gain};
}

void renew_tied_readings(SampleScores& scores, const Conditionals& around, const KernelModel& model,
                         const Vector& coefficients, const Workers& workers) {
  const std::vector<KernelCurve> curves = curves_of(model);
  const Index count = std::ssize(around.responses);
  std::vector<NormalMoments> free(count);
  workers.run_blocks(count, 512, [&](Index start, Index size, int) {
    ConditionalLanes lanes(scores, around, model, curves, false);
    for (Index first = start; first < start + size; first += simd::width) {
      lanes.solve(first, false);
      const simd::Doubles* const z = lanes.whitened(lanes.members() - 1);
      simd::Doubles residual = z[0];
      for (Index c = 0; c < coefficients.size(); ++c) residual -= coefficients[c] * z[c + 1];
      const simd::Doubles deviation = lanes.deviation();
      for (Index k = 0; k < std::min(simd::width, count - first); ++k) {
        const double reading = scores.columns(around.responses[first + k], 0);
        free[first + k] = {reading - residual[k] * deviation[k], deviation[k] * deviation[k]};
      }
    }
  });
  for (Index k = 0; k < count; ++k) {
    const Index entry = around.responses[k];
    const NormalMoments next = reading_for_range(scores.ranges[entry], free[k]);
    if (!std::isfinite(next.mean) || !(next.variance > 0)) continue;
    const double kept = (1 - share_of_tied_step) / scores.noises[entry];
    const double taken = share_of_tied_step / next.variance;
    scores.noises[entry] = 1 / (kept + taken);
    scores.columns(entry, 0) = (kept * scores.columns(entry, 0) + taken * next.mean) / (kept + taken);
  }
}

}  // namespace variates::detail
