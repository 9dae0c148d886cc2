#include "marginals/quadrature.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <numbers>

#include "core/lasting.hpp"
#include "core/simd.hpp"
#include "numerics/gauss_rules.hpp"

namespace variates::detail {
void for_each_node(std::span<const double> breaks, const Workers& workers, QuadratureBatch visit,
                   double widest, double narrow) {
  if (narrow == 0) narrow = widest / 500;
  static const GaussRule& two_points = lasting(gauss_legendre(2));
  static const GaussRule& eight_points = lasting(gauss_legendre(8));
  std::vector<double> scores;
  std::vector<double> weights;
  std::vector<double> root_density;
  const auto flush = [&] {
    root_density.resize(scores.size());
    simd::transform(scores, root_density.data(),
                    [](simd::Doubles z) { return simd::exp(-0.25 * z * z); });
    for (std::size_t i = 0; i < scores.size(); ++i) {
      weights[i] = std::sqrt(weights[i] * (std::numbers::inv_sqrtpi / std::numbers::sqrt2)) *
                   root_density[i];
    }
    workers.poll();
    visit(scores, weights);
    scores.clear();
    weights.clear();
  };

  double from = std::min(-9.0, breaks.empty() ? 0 : breaks.front() - 5);
  const auto advance = [&](double to) {
    if (!(to > from)) return;
    const int parts = static_cast<int>(std::ceil((to - from) / widest));
    const double half = (to - from) / parts / 2;
    const GaussRule& rule = to - from < narrow ? two_points : eight_points;
    for (int part = 0; part < parts; ++part) {
      for (std::size_t i = 0; i < rule.nodes.size(); ++i) {
        scores.push_back(from + half * (2 * part + 1 + rule.nodes[i]));
        weights.push_back(half * rule.weights[i]);
      }
    }
    from = to;
    if (scores.size() >= 2048) flush();
  };
  for (const double to : breaks) advance(to);
  advance(std::max(9.0, from + 5));
  flush();
}

std::vector<double> merged(std::span<const double> a, std::span<const double> b) {
  std::vector<double> all;
  all.reserve(a.size() + b.size());
  std::ranges::merge(a, b, std::back_inserter(all));
  return all;
}

std::vector<double> mirrored(std::vector<double> breaks) {
  std::ranges::reverse(breaks);
  for (double& score : breaks) score = -score;
  return breaks;
}

}  // namespace variates::detail
