#include "marginals/pareto_tail.hpp"

#include <algorithm>
#include <array>
#include <limits>

#include "numerics/normal.hpp"

namespace variates::detail {
namespace {

double pareto_quantile_at(double depth, double scale, double shape) {
  return scale * (shape == 0 ? depth : std::expm1(shape * depth) / shape);
}

struct DepthNode {
  double depth;
  double weight;
};

// The trapezoidal rule in the logarithm of an exponential depth, for functions that vanish at 0.
const auto& depth_nodes() {
  static const auto nodes = [] {
    constexpr double step = 1.0 / 3;
    std::array<DepthNode, 60> all{};
    for (int k = 0; DepthNode& node : all) {
      const double depth = std::exp(3.5 - step * k++);
      node = {depth, step * depth * std::exp(-depth)};
    }
    return all;
  }();
  return nodes;
}

}  // namespace

double ParetoTail::depth_at_score(double score) const {
  return std::max(std::log(probability) - std::log(normal_cdf(-side * score)), 0.0);
}

double ParetoTail::excess_at(double depth) const {
  const double pareto = pareto_quantile_at(depth, scale, shape);
  return has_bound() ? -room() * std::expm1(-pareto) : pareto;
}

double ParetoTail::value_at(double depth) const {
  const double pareto = pareto_quantile_at(depth, scale, shape);
  if (!has_bound()) {
    constexpr double largest = std::numeric_limits<double>::max();
    const double value = start + side * pareto;
    return std::isinf(depth) ? value : std::clamp(value, -largest, largest);
  }
  // Measured from the nearer of the two, a value keeps its digits.
  return pareto < 0.5 ? start - side * room() * std::expm1(-pareto)
                      : bound - side * room() * std::exp(-pareto);
}

double ParetoTail::growth_at(double depth) const {
  if (std::isinf(depth)) return 0;
  const double growth = scale * std::exp(shape * depth);
  return has_bound() ? room() * std::exp(-pareto_quantile_at(depth, scale, shape)) * growth
                     : growth;
}

double ParetoTail::depth_of(double value) const {
  double pareto = side * (value - start);
  if (has_bound()) {
    const double left = side * (bound - value) / room();
    if (left <= 0) return HUGE_VAL;
    pareto = left < 0.5 ? -std::log(left) : -std::log1p(-pareto / room());
  }
  if (shape == 0) return pareto / scale;
  const double stretch = shape * (pareto / scale);
  return stretch <= -1 ? HUGE_VAL : std::log1p(stretch) / shape;
}

double ParetoTail::density_at(double value) const {
  const double depth = depth_of(value);
  const double growth = growth_at(depth);
  return growth > 0 ? probability * std::exp(-depth) / growth : 0;
}

ParetoTail::Moments ParetoTail::moments() const {
  if (!has_bound()) {
    const double mean = shape < 1 ? scale / (1 - shape) : HUGE_VAL;
    return {mean, shape < 0.5 ? 2 * mean * scale / (1 - 2 * shape) : HUGE_VAL};
  }
  Moments sums{0, 0};
  for (const auto [depth, weight] : depth_nodes()) {
    const double excess = excess_at(depth);
    sums.mean += weight * excess;
    sums.square += weight * excess * excess;
  }
  return sums;
}

}  // namespace variates::detail
