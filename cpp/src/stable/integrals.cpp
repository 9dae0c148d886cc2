#include "stable/integrals.hpp"

#include <array>
#include <cmath>

#include "core/lasting.hpp"
#include "numerics/gauss_rules.hpp"

namespace variates::detail {
namespace {

using simd::Doubles;

// Beyond this logit, shares of the range would underflow.
constexpr double farthest_logit = 600;

constexpr Index panel_nodes = 16;
constexpr Index spike_nodes = 8;

struct Rules {
  Rules() : panel(gauss_legendre(panel_nodes)), spike(gauss_gumbel(spike_nodes)) {
    for (Index i = 0; i < panel_nodes; ++i) {
      double previous = 0;
      double legendre = 1;
      for (int k = 1; k < panel_nodes; ++k) {
        previous = std::exchange(
            legendre, ((2 * k - 1) * panel.nodes[i] * legendre - (k - 1) * previous) / k);
      }
      last_terms[0][i] = (panel_nodes - 0.5) * legendre;
      last_terms[1][i] = (panel_nodes - 1.5) * previous;
    }
  }

  GaussRule panel;
  GaussRule spike;
  /// Weighted values times these sum to the two highest Legendre coefficients.
  std::array<std::array<double, panel_nodes>, 2> last_terms{};
};

const Rules& the_rules() {
  static const Rules& rules = lasting(Rules());
  return rules;
}

// Where log g crosses `level`, to within 0.002; or the end that it is beyond.
double crossing(const Integrand& g, double level) {
  constexpr Index cuts = 8;
  double low = 40 - farthest_logit;
  double step = -2 * low;
  for (int round = 0; round < 6; ++round) {
    step /= cuts + 1;
    int under = 0;
    for (Index i = 0; i < cuts; i += simd::width) {
      const Doubles v = low + step * (simd::iota() + static_cast<double>(i + 1));
      under += std::popcount(simd::lane_bits(g(v).log_g < level));
    }
    low += under * step;
  }
  return low + step / 2;
}

// Near α = 1, g exp(-g) can be a spike too narrow for any grid of angles. But as a function of
// s = log g it is the Gumbel density, and the angle is then a slowly varying function of s.
Integrals over_spike(const Integrand& g, double centre) {
  const Rules& rules = the_rules();
  Integrals sums{};
  for (Index i = 0; i < spike_nodes; i += simd::width) {
    const Doubles level = simd::load(&rules.spike.nodes[i]);
    Doubles v = simd::broadcast(centre);
    Integrand::Point at{};
    for (int step = 0, close = 0; step < 12 && close < 2; ++step) {
      at = g(v);
      const Doubles move = (level - at.log_g) / at.slope;
      v += move;
      close += simd::any(simd::abs(move) > 1e-8) ? 0 : 1;
    }
    const Doubles weight = simd::load(&rules.spike.weights[i]);
    sums.peak += simd::sum(weight * at.below * at.above / at.slope);
    sums.decayed += simd::sum(weight * at.below);
    sums.remainder += simd::sum(weight * at.above);
  }
  return sums;
}

// One Gauss-Legendre panel of the march away from d = 1.
struct Panel {
  double peak;
  double mass;       // of exp(-d) upward and of 1 - exp(-d) downward: whichever dies out
  double roughness;  // the size of the last Legendre terms, beyond what rounding explains
  double rest;       // a bound on all that lies further out
};

// `step` is signed.
Panel panel_at(const Integrand& g, double least, double from, double step) {
  const Rules& rules = the_rules();
  std::array<Doubles, 5> sums{};
  Doubles rest{};
  for (Index i = 0; i < panel_nodes; i += simd::width) {
    const Integrand::Point at = g(from + step / 2 * (1.0 + simd::load(&rules.panel.nodes[i])));
    const Doubles d =
        simd::max(simd::exp(simd::min(at.log_g, simd::broadcast(40.0))) - least, Doubles{});
    const Doubles decay = simd::exp(-d);
    const Doubles weight =
        std::abs(step) / 2 * simd::load(&rules.panel.weights[i]) * at.below * at.above;
    const Doubles peak = weight * d * decay;
    const Doubles mass =
        weight * (step > 0 ? decay : (d < 0.5 ? d * simd::exprel_of_small(-d) : 1.0 - decay));
    sums[0] += peak;
    sums[1] += mass;
    sums[2] += (peak + mass) * simd::load(&rules.last_terms[0][i]);
    sums[3] += (peak + mass) * simd::load(&rules.last_terms[1][i]);
    sums[4] += weight;
    rest = step > 0 ? at.above * (1.0 + d) * decay : at.below * d;
  }
  const double noise = step > 0 ? 0 : 3e-14 * least * simd::sum(sums[4]);
  const double last = std::abs(simd::sum(sums[2])) + std::abs(simd::sum(sums[3]));
  return {simd::sum(sums[0]), simd::sum(sums[1]), std::max(last - noise, 0.0),
          rest[simd::width - 1]};
}

// Sums panels until the rest is negligible. `known` is the size of what the sums will be added to.
std::pair<double, double> march(const Integrand& g, double least, double from, double step,
                                double known) {
  double peak = 0;
  double mass = 0;
  for (int retries = 0; std::abs(from) < farthest_logit;) {
    const Panel panel = panel_at(g, least, from, step);
    const double own = panel.peak + panel.mass;
    const double total = known + peak + mass + own;
    // A Gauss rule's error is about the square of the last terms that it can see.
    const double error = own > 0 ? panel.roughness / own * (panel.roughness / total) : 0;
    if (error > 1e-14 && ++retries < 200) {
      step /= 2;
      continue;
    }
    peak += panel.peak;
    mass += panel.mass;
    if (panel.rest <= 1e-15 * total) break;
    from += step;
    if (error < 1e-18) step = std::clamp(2 * step, -6.0, 6.0);
  }
  return {peak, mass};
}

}  // namespace

Integrals integrate(const Integrand& g, double least) {
  const double centre = crossing(g, std::log1p(least));
  const Integrand::Point at = g(simd::broadcast(centre));
  const double slope = std::isfinite(at.slope[0]) ? at.slope[0] : 0;
  if (slope > 64) return over_spike(g, centre);

  const double step = 1.5 / std::max(slope * (1 + least), 1.0);
  const double floor = std::min(least, 1.0) * at.below[0];
  const auto [upper_peak, upper] = march(g, least, centre, step, floor);
  const auto [lower_peak, lower] = march(g, least, centre, -step, floor + upper_peak);
  return {lower_peak + upper_peak, at.below[0] - lower + upper, at.above[0] + lower - upper};
}

}  // namespace variates::detail
