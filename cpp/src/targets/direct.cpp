// Scores with correlation ρ > 0 are √ρ U plus independent noise of deviation √(1 - ρ). Averaging
// each law over its own noise leaves a single integral over U, of two functions that are smooth on
// the scale of that noise, whatever jumps the laws have.
#include "targets/direct.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <utility>

#include "core/lasting.hpp"
#include "marginals/quadrature.hpp"
#include "marginals/step_law.hpp"
#include "numerics/normal.hpp"

namespace variates::detail {
namespace {

// Beyond this many deviations of the noise, a break has no effect.
constexpr double noise_reach = 8;

// Φ within the noise's reach, by its Taylor series about the nearest of some hundred points. Its
// absolute error is that of rounding, and it takes a tenth of the time of std::erfc.
class NearNormalCdf {
 public:
  NearNormalCdf() : series_(2 * per_unit * (static_cast<int>(noise_reach) + 1) + 1) {
    for (Index k = 0; auto& terms : series_) {
      const double z = static_cast<double>(k++) / per_unit - (noise_reach + 1);
      terms[0] = normal_cdf(z);
      // The derivatives of the density are Hermite polynomials times it.
      double before = 0;
      double derivative = normal_pdf(z);
      double factor = 1;
      for (int n = 1; n < std::ssize(terms); ++n) {
        terms[n] = derivative * (factor /= n * per_unit);
        before = std::exchange(derivative, -z * derivative - (n - 1) * before);
      }
    }
  }

  double operator()(double z) const {
    const double place = z * per_unit;
    constexpr double middle = per_unit * (noise_reach + 1);
    const auto nearest = static_cast<Index>(std::clamp(place + (middle + 0.5), 0.0, 2 * middle));
    const double t = place - (static_cast<double>(nearest) - middle);
    const double square = t * t;
    const auto& c = series_[nearest];
    return c[0] + (t * (c[1] + t * c[2]) +
                   square * t * (c[3] + t * c[4] + square * (c[5] + t * c[6] + square * c[7])));
  }

 private:
  static constexpr int per_unit = 16;
  std::vector<std::array<double, 8>> series_;
};

// The mean of the standardised law at centre + noise W, for a standard normal W.
double blurred(const StandardisedLaw& standard, double centre, double noise) {
  const std::vector<double>& breaks = standard.breaks();
  const auto first = std::ranges::lower_bound(breaks, centre - noise_reach * noise);
  const auto last = std::ranges::lower_bound(breaks, centre + noise_reach * noise);
  double mean = 0;
  if (const auto* const steps = dynamic_cast<const StepLaw*>(&standard.law())) {
    const double* value = &steps->values()[first - breaks.begin()];
    const double start = standard.standardise(*value);
    static const NearNormalCdf& cdf = lasting(NearNormalCdf());
    for (auto t = first; t != last; ++t, ++value) {
      mean += (value[1] - value[0]) * cdf((centre - *t) / noise);
    }
    return start + mean / standard.deviation();
  }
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

  double total = 0;
  for_each_node(
      edges, workers,
      [&](std::span<const double> u, std::span<const double> root_weights) {
        for (std::size_t i = 0; i < u.size(); ++i) {
          workers.poll();
          total += (blurred(a, shared * u[i], noise) * root_weights[i]) *
                   (blurred(b, side * shared * u[i], noise) * root_weights[i]);
        }
      },
      0.5, noise / 500);
  return total;
}

}  // namespace variates::detail
