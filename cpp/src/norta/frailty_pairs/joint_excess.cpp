// With m the smaller of two probabilities and M the larger, C(m, M) - m M = m (1 - M) - D, where D
// is the probability that the first variable is below m and the second above M. Each family's D
// has a form without cancellation or overflow, in any tail and for any θ.
#include "norta/frailty_pairs/joint_excess.hpp"

#include "numerics/elementary.hpp"

namespace variates::detail {
namespace {

using simd::Doubles;

struct LaneProbabilities {
  Doubles score;
  Doubles below;
  Doubles above;
  Doubles log_below;
  Doubles log_above;
};

template <class Read>
LaneProbabilities read_probabilities(const CellNodes& nodes, bool mirrored, Read read) {
  if (!mirrored) {
    return {read(nodes.scores), read(nodes.below), read(nodes.above), read(nodes.log_below),
            read(nodes.log_above)};
  }
  return {-read(nodes.scores), read(nodes.above), read(nodes.below), read(nodes.log_above),
          read(nodes.log_below)};
}

template <class Mask>
LaneProbabilities either_probabilities(Mask first, const LaneProbabilities& a,
                                       const LaneProbabilities& b) {
  return {first ? a.score : b.score, first ? a.below : b.below, first ? a.above : b.above,
          first ? a.log_below : b.log_below, first ? a.log_above : b.log_above};
}

// (1 - exp(-θ x)) / θ, for x ≥ 0.
Doubles saturated_by_theta(double theta, Doubles x) {
  const Doubles exponent = -theta * x;
  return exponent > -0.5 ? x * simd::exprel_of_small(exponent)
                         : (1.0 - simd::exp(exponent)) / theta;
}

// log(1 + θ x) / θ, for x ≥ 0.
Doubles logarithm_by_theta(double theta, Doubles x) {
  const Doubles scaled = theta * x;
  return scaled < 1e-17 ? x : simd::log1p(scaled) / theta;
}

Doubles discordance(ArchimedeanFamily family, double theta, const LaneProbabilities& low,
                    const LaneProbabilities& high) {
  const auto damped = [&](Doubles log_ratio, Doubles factor) {
    const Doubles exponent = theta * simd::min(log_ratio, Doubles{});
    return logarithm_by_theta(theta, exponent < -708.0 ? Doubles{} : simd::exp(exponent) * factor);
  };
  switch (family) {
    case ArchimedeanFamily::clayton: {
      const Doubles factor = saturated_by_theta(theta, -high.log_below);
      return -low.below * simd::expm1(-damped(low.log_below - high.log_below, factor));
    }
    case ArchimedeanFamily::gumbel: {
      const Doubles log_ratio = simd::log(high.log_below / low.log_below);
      const Doubles growth = simd::expm1(damped(log_ratio, simd::broadcast(1 / theta)));
      return -low.below * simd::expm1(low.log_below * growth);
    }
    case ArchimedeanFamily::joe: {
      const Doubles factor = saturated_by_theta(theta, -low.log_above);
      return low.above * simd::expm1(damped(high.log_above - low.log_above, factor));
    }
    case ArchimedeanFamily::frank:
      break;
  }
  const Doubles gap = low.score > 0.0 ? high.above - low.above : low.below - high.below;
  const double whole = -std::expm1(-theta) / theta;
  return damped(
      gap, saturated_by_theta(theta, low.below) / whole * saturated_by_theta(theta, high.above));
}

}  // namespace

CellMatrix joint_excess(const PairCopula& copula, const CellNodes& rows, const CellNodes& columns,
                        Index count) {
  // Frank's copula with -θ is that with θ, with one variable mirrored.
  const bool is_opposed = copula.theta < 0;
  CellMatrix excess = CellMatrix::Zero();
  for (Index j = 0; j < count; ++j) {
    const LaneProbabilities v =
        read_probabilities(columns, copula.flipped != is_opposed,
                           [&](const CellNodes::Values& x) { return simd::broadcast(x[j]); });
    for (Index i = 0; i < cell_order; i += simd::width) {
      const LaneProbabilities u = read_probabilities(
          rows, copula.flipped, [&](const CellNodes::Values& x) { return simd::load(&x[i]); });
      const LaneProbabilities low = either_probabilities(u.score < v.score, u, v);
      const LaneProbabilities high = either_probabilities(u.score < v.score, v, u);
      const Doubles value =
          low.below * high.above - discordance(copula.family, std::abs(copula.theta), low, high);
      simd::store(&excess(i, j), is_opposed ? -value : value);
    }
  }
  return excess;
}

}  // namespace variates::detail
