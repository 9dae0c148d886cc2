#include <cmath>

#include "sde/crossings.hpp"

namespace variates::detail {
namespace {

// With the loading n of the quantity and the covariance C of the noises, it is b C n / (n C n).
Expressions likeliest_way(const Equation& equation, const Watch& watch, const Move& move,
                          const Expressions& choices) {
  const Expression zero = move.t.constant(0);
  Equation::Loading chosen;
  for (Index k = 0; const Watch::Barrier& barrier : watch.barriers()) {
    for (const auto& [process, weight] : watch.loading(barrier.gauge, move)) {
      Expression& entry = chosen.try_emplace(process, zero).first->second;
      entry = where(choices[k], weight, entry);
    }
    ++k;
  }
  const auto [unit, variance] = watch.spread(chosen, move);
  const Expression inverse = 1 / (unit * variance);
  Expressions pulls(equation.noises(), zero);
  for (Index j = 0; j < equation.noises(); ++j) {
    for (const auto& [process, weight] : chosen) {
      pulls[j] = pulls[j] + equation.driver().covariance(j, process) * (weight / unit);
    }
  }
  Expressions way;
  for (const Equation::Loading& row : move.loadings) {
    Expression sum = zero;
    for (const auto& [process, weight] : row) sum = sum + weight * pulls[process];
    way.push_back(sum * inverse);
  }
  return way;
}

}  // namespace

CrossingPrograms::CrossingPrograms(const Regimes& model, int regime)
    : after(before + model.layout.size()),
      uniforms(after + model.layout.size()),
      normals(uniforms + model.uniforms),
      choices(normals + model.equations[regime].noises()),
      inputs(choices + std::ssize(model.watches[regime].barriers())) {
  const Equation& equation = model.equations[regime];
  const Watch& watch = model.watches[regime];
  const Index d = model.layout.variables;
  Graph graph;
  const auto rows = [&](Index first, Index count) { return detail::inputs(graph, first, count); };
  const Expression t = rows(start, 1)[0];
  const Expression last = rows(end, 1)[0];
  Move move = model.move(regime, t, last, last - t);
  move.before = rows(before, d);
  move.after = rows(after, d);
  move.uniforms = rows(uniforms, model.uniforms);
  move.loadings = equation.loadings(move.t, move.before);

  Expressions found;
  Expressions gaps;
  Expressions levels;
  bool has_noise = false;
  for (const Watch::Barrier& barrier : watch.barriers()) {
    gaps.push_back(watch.gap(barrier, last, move.after));
    levels.push_back((*barrier.level)({last})[0]);
    const auto [unit, variance] = watch.spread(barrier, move);
    const Expression shift = (*barrier.level)({move.end})[0] - (*barrier.level)({move.t})[0];
    found.insert(found.end(),
                 {watch.gap(barrier, move.t, move.before), watch.gap(barrier, move.end, move.after),
                  watch.gap(barrier, move.next, move.after), abs(unit) * apply(Op::sqrt, variance),
                  Watch::uniform(barrier.gauge, move), abs(shift)});
    has_noise = has_noise || barrier.gauge.channel >= 0;
  }
  inspect = Program(found);
  const Expressions tracked = rows(before + d, model.layout.tracked);
  at_end = Program(joined(joined(watch.tracked(tracked, last, move.after), gaps), levels));
  if (!gaps.empty()) retrack = Program(watch.tracked(tracked, move));
  if (has_noise) {
    const double size = equation.noises() > 1 ? std::sqrt(equation.driver().covariance(0, 0)) : 0;
    directions =
        Program(joined(size * equation.noise(move.t, move.before, rows(normals, equation.noises())),
                       likeliest_way(equation, watch, move, rows(choices, inputs - choices))));
  }
  found.clear();
  for (const FormulaPtr& rate : model.exits[regime].hazards) {
    found.push_back(equation.at(*rate, last, move.after)[0]);
  }
  rates = Program(found);
}

}  // namespace variates::detail
