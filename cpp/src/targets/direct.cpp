// Scores with correlation ρ > 0 are √ρ U plus independent noise of deviation √(1 - ρ). Averaging
// each law over its own noise leaves a single integral over U, of two functions that are smooth on
// the scale of that noise, whatever jumps the laws have.
#include "targets/direct.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <optional>

#include "marginals/quadrature.hpp"
#include "marginals/tailed_law.hpp"
#include "numerics/normal.hpp"
#include "targets/blurred_jumps.hpp"

namespace variates::detail {
namespace {

// Beyond this many deviations of the noise, a break has no effect.
constexpr double noise_reach = 8;

// The mean of the excess in a law's tails at centre + noise W, for a standard normal W.
double blurred_excess(const Law& law, double centre, double noise) {
  const auto* const tailed = dynamic_cast<const TailedLaw*>(&law);
  if (tailed == nullptr) return 0;
  std::vector<double> kinks{(tailed->middle().from - centre) / noise,
                            (tailed->middle().to - centre) / noise};
  if (kinks[0] < -noise_reach && kinks[1] > noise_reach) return 0;
  std::erase_if(kinks, [](double w) { return std::abs(w) > noise_reach; });
  double mean = 0;
  const auto add = [&](std::span<const double> w, std::span<const double> root_weights) {
    for (std::size_t i = 0; i < w.size(); ++i) {
      mean += tailed->excess_at(centre + noise * w[i]) * root_weights[i] * root_weights[i];
    }
  };
  for_each_node(kinks, Workers(), add, 3);
  return mean;
}

std::optional<BlurredJumps> blurred_jumps(const Law& law, double noise) {
  const auto* const steps = steps_of(law);
  if (steps == nullptr) return std::nullopt;
  return BlurredJumps(steps->thresholds(), steps->values(), noise);
}

// The mean of the standardised law at centre + noise W, for a standard normal W.
double blurred(const StandardisedLaw& standard, const std::optional<BlurredJumps>& jumps,
               double centre, double noise) {
  if (jumps) {
    const auto [start, sum] = jumps->at(centre, noise_reach);
    return standard.standardise(start) +
           (sum + blurred_excess(standard.law(), centre, noise)) / standard.deviation();
  }
  const std::vector<double>& breaks = standard.breaks();
  const auto first = std::ranges::lower_bound(breaks, centre - noise_reach * noise);
  const auto last = std::ranges::lower_bound(breaks, centre + noise_reach * noise);
  double mean = 0;
  std::vector<double> nearby(first, last);
  for (double& t : nearby) t = (t - centre) / noise;
  for_each_node(
      nearby, Workers(),
      [&](std::span<const double> w, std::span<const double> root_weights) {
        std::vector<double> x(w.size());
        for (std::size_t i = 0; i < x.size(); ++i) x[i] = centre + noise * w[i];
        standard.standardised(x);
        for (std::size_t i = 0; i < x.size(); ++i) mean += x[i] * root_weights[i] * root_weights[i];
      },
      1.5);
  return mean;
}

// Panel edges on a lattice as fine as `step`, wherever a break is within reach.
std::vector<double> edges_around(const std::vector<double>& breaks, double step) {
  std::vector<double> edges;
  double next = -std::numeric_limits<double>::infinity();
  for (const double t : breaks) {
    next = std::max(next, std::floor(t / step - noise_reach));
    while (next <= std::ceil(t / step + noise_reach)) edges.push_back(step * next++);
  }
  return edges;
}

}  // namespace

double direct_correlation(const StandardisedLaw& a, const StandardisedLaw& b, double rho,
                          const Workers& workers) {
  const double side = rho < 0 ? -1 : 1;
  if (std::abs(rho) >= 1) {
    const CorrelationBounds bounds = bounds_of(a, b, workers);
    return rho < 0 ? bounds.lowest : bounds.highest;
  }
  const double shared = std::sqrt(std::abs(rho));
  const double noise = std::sqrt(1 - std::abs(rho));
  std::vector<double> edges =
      edges_around(merged(a.breaks(), rho < 0 ? mirrored(b.breaks()) : b.breaks()), noise);
  for (double& edge : edges) edge /= shared;

  const std::array jumps{blurred_jumps(a.law(), noise), blurred_jumps(b.law(), noise)};
  double total = 0;
  for_each_node(
      edges, workers,
      [&](std::span<const double> u, std::span<const double> root_weights) {
        for (std::size_t i = 0; i < u.size(); ++i) {
          workers.poll();
          total += (blurred(a, jumps[0], shared * u[i], noise) * root_weights[i]) *
                   (blurred(b, jumps[1], side * shared * u[i], noise) * root_weights[i]);
        }
      },
      0.5, noise / 500);
  return total;
}

}  // namespace variates::detail
