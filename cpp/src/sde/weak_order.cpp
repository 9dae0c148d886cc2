#include "sde/weak_order.hpp"

#include <algorithm>
#include <cmath>

#include "core/rows.hpp"
#include "tape/program.hpp"

namespace variates::detail {
namespace {

// A jump of the diffusion by less than this share of itself adds little to the bias.
constexpr double least_jump = 0.05;

bool reads_state_by(const Formula& formula, std::initializer_list<Op> ops) {
  const std::vector<bool> timely = formula.graph->following_from(1);
  return std::ranges::any_of(formula.order, [&](NodeId id) {
    return !timely[id] && std::ranges::count(ops, (*formula.graph)[id].op) > 0;
  });
}

// From a position s, t and y to the size of the noise at y, moved by s times its own noise.
Program noise_along_noise(const Equation& equation) {
  Graph graph;
  const Expressions first = inputs(graph, 0, 2);
  const Expressions y = inputs(graph, 2, equation.variables());
  return Program(equation.noise_sizes(first[1], y + first[0] * equation.noise_sizes(first[1], y)));
}

// A change is a jump if it stays when the way is halved again and again.
bool diffusion_jumps(const Equation& equation, std::span<const double> visits, double h) {
  if (!reads_state_by(equation.diffusion_formula(),
                      {Op::less, Op::less_equal, Op::floor, Op::search})) {
    return false;
  }
  const Index d = equation.variables();
  const Program program = noise_along_noise(equation);
  Rows rows;
  rows.reserve(2 + 2 * d, 3);
  Workspace workspace;
  for (std::size_t first = 0; first < visits.size(); first += 1 + d) {
    for (Index k = 0; k <= d; ++k) std::fill_n(rows[1 + k], 3, visits[first + k]);
    Interval way{-2 * std::sqrt(h), 2 * std::sqrt(h)};
    for (int round = 0;; ++round) {
      const double middle = (way.low + way.high) / 2;
      std::ranges::copy(std::array{way.low, middle, way.high}, rows[0]);
      program.run(workspace, 3, rows.from(), rows.from(2 + d));
      std::array<double, 2> changes{};
      for (const double* const b : std::span(rows.from(2 + d), d)) {
        // Where the noise ends at 0, a path stays and does not cross to and fro.
        if (!(std::min({b[0], b[1], b[2]}) > 0)) continue;
        changes[0] = std::max(changes[0], std::abs(b[1] - b[0]) / b[1]);
        changes[1] = std::max(changes[1], std::abs(b[2] - b[1]) / b[1]);
      }
      if (std::max(changes[0], changes[1]) < least_jump) break;
      if (round == 30) return true;
      (changes[0] > changes[1] ? way.high : way.low) = middle;
    }
  }
  return false;
}

}  // namespace

bool has_order_one_half(const Regimes& model, int regime, std::span<const double> visits,
                        double h) {
  const Equation& equation = model.equations[regime];
  const auto is_zero = [](NodeId id) { return id == 0; };
  if (std::ranges::all_of(equation.diffusion_formula().outputs, is_zero)) return false;
  const auto has_kink = [](const Watch::Barrier& barrier) {
    if (barrier.gauge.channel < 0 || !barrier.gauge.of) return false;
    const Formula& of = *barrier.gauge.of;
    const Node& last = (*of.graph)[of.outputs[0]];
    // A square turns back at 0, as an absolute value does.
    return (last.op == Op::multiply && last.in[0] == last.in[1]) || last.op == Op::power ||
           reads_state_by(of, {Op::absolute, Op::minimum, Op::maximum});
  };
  return equation.boundary() == Boundary::clip ||
         std::ranges::any_of(model.watches[regime].barriers(), has_kink) ||
         diffusion_jumps(equation, visits, h);
}

}  // namespace variates::detail
