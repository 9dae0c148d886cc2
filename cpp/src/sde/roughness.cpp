#include "sde/roughness.hpp"

#include <algorithm>
#include <cmath>

#include "core/rows.hpp"
#include "tape/program.hpp"

namespace variates::detail {

bool has_root_at_zero(const Formula& formula, const std::vector<Interval>& bounds) {
  const Graph& graph = *formula.graph;
  const std::vector<bool> timely = graph.following_from(1);
  std::vector<Interval> ranges{Interval{}};
  ranges.insert(ranges.end(), bounds.begin(), bounds.end());
  return std::ranges::any_of(formula.order, [&](NodeId id) {
    const Node& node = graph[id];
    if (node.op != Op::sqrt && node.op != Op::cbrt && node.op != Op::power) return false;
    return !timely[node.in[0]] &&
           enclose(Formula(formula.graph, {node.in[0]}, {}), ranges).low <= 0;
  });
}

bool seems_rough(const Formula& formula, double t, const Vector& example) {
  const Index d = example.size();
  if (d > 16) return true;
  // In units of the example: zero, two points beside it, the example, and some far from it.
  constexpr std::array scales{0.0, 1e-12, 1e-6, 1.0, 0.37, 3.1, 29.0, -0.41, -3.3};
  constexpr Index count = std::ssize(scales);
  Graph graph;
  const Program program(formula(inputs(graph, 0, 1 + d)));
  Rows in;
  Rows out;
  in.reserve(1 + d, d * count);
  out.reserve(std::ssize(formula.outputs), d * count);
  std::fill_n(in[0], d * count, t);
  for (Index k = 0; k < d; ++k) {
    std::fill_n(in[1 + k], d * count, example[k]);
    for (Index i = 0; i < count; ++i) {
      in[1 + k][k * count + i] = scales.at(i) * (example[k] == 0 ? 1 : example[k]);
    }
  }
  try {
    Workspace workspace;
    program.run(workspace, d * count, in.from(), out.from());
  } catch (const std::exception&) {
    return true;  // It is not defined everywhere. The run reports any error that matters.
  }
  for (Index k = 0; k < out.count() * d; ++k) {
    const std::span<const double> b(out[k / d] + k % d * count, count);
    const auto zeros = std::ranges::count(b.subspan(3), 0.0);
    if (!std::ranges::all_of(b, [](double x) { return std::isfinite(x); })) return true;
    if (zeros > 0 && zeros < count - 3) return true;
    if (std::abs(b[1] - b[0]) > 1e-5 * std::abs(b[2] - b[0]) + 1e-14 * std::abs(b[0])) return true;
  }
  return false;
}

}  // namespace variates::detail
