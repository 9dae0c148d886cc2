#include "marginals/quadrature.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <iterator>
#include <numbers>

#include "core/lasting.hpp"
#include "core/simd.hpp"
#include "numerics/gauss_rules.hpp"
#include "numerics/normal.hpp"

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

void for_each_step(std::span<const double> breaks, const Workers& workers, QuadratureBatch visit) {
  std::vector<double> weights;
  double from = -HUGE_VAL;
  double beyond_from = 0;  // the probability on its far side from 0
  const auto root_mass_up_to = [&](double to) {
    const double beyond = normal_cdf(-std::abs(to));
    const double mass =
        from < 0 && to >= 0 ? 1 - beyond - beyond_from : std::abs(beyond - beyond_from);
    from = to;
    beyond_from = beyond;
    return std::sqrt(std::max(mass, 0.0));
  };
  workers.at_most(1).run_blocks(std::ssize(breaks), 2048, [&](Index first, Index count, int) {
    weights.clear();
    for (const double to : breaks.subspan(first, count)) weights.push_back(root_mass_up_to(to));
    visit(breaks.subspan(first, count), weights);
  });
  const double last = std::max(from, 0.0) + 1;
  visit(std::array{last}, std::array{root_mass_up_to(HUGE_VAL)});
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
