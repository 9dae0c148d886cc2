#include "marginals/quadrature.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <iterator>
#include <numbers>

#include "core/simd.hpp"

namespace variates::detail {
namespace {

struct Node {
  double position;
  double weight;
};

// Gauss-Legendre rules on [-1, 1].
constexpr std::array<Node, 2> two_points{
    {{-std::numbers::inv_sqrt3, 1}, {std::numbers::inv_sqrt3, 1}}};
constexpr std::array<Node, 8> eight_points{{{-0.9602898564975362, 0.10122853629037706},
                                            {-0.7966664774136267, 0.22238103445337443},
                                            {-0.525532409916329, 0.3137066458778869},
                                            {-0.18343464249564978, 0.36268378337836166},
                                            {0.18343464249564978, 0.36268378337836166},
                                            {0.525532409916329, 0.3137066458778869},
                                            {0.7966664774136267, 0.22238103445337443},
                                            {0.9602898564975362, 0.10122853629037706}}};

constexpr double widest = 0.5;
constexpr double narrow = 1e-3;

}  // namespace

void for_each_node(std::span<const double> breaks, const Workers& workers, QuadratureBatch visit) {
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
    const auto rule = to - from < narrow ? std::span<const Node>(two_points) : eight_points;
    for (int part = 0; part < parts; ++part) {
      for (const Node& node : rule) {
        scores.push_back(from + half * (2 * part + 1 + node.position));
        weights.push_back(half * node.weight);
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
