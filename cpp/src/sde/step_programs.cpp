#include "sde/step_programs.hpp"

#include <deque>
#include <set>

#include "sde/strain.hpp"
#include "tape/merge.hpp"

namespace variates::detail {
namespace {

// The integral of the rates that have no bound, by the rule that the scheme has for a drift: then a
// rate that decays has the same integral as in the exact model. NaN if a rate is negative.
Expression hazard_over(const Move& move, const Equation& equation, const Exits& exits,
                       Scheme scheme) {
  constexpr std::array late_weights{0.0, 0.0, 0.5, 0.5, 1.0};
  const double late =
      equation.stands_still() ? 0 : late_weights.at(static_cast<std::size_t>(scheme));
  const Expression zero = move.t.constant(0);
  const Expression middle = 0.5 * (move.t + move.end);
  Expression sum = zero;
  Expression least = zero;
  for (const FormulaPtr& rate : exits.hazards) {
    const Expression early = equation.at(*rate, middle, move.before)[0];
    least = apply(Op::minimum, early, least);
    sum = sum + (1 - late) * early;
    if (late == 0) continue;
    const Expression last = equation.at(*rate, middle, move.after)[0];
    sum = sum + late * where(zero < last, last, zero);
  }
  return where(apply(Op::equal, least, zero), sum * move.h, zero.constant(NAN));
}

Expressions one_step(Graph& graph, const Regimes& regimes, int regime,
                     const StepPrograms& programs) {
  const Equation& equation = regimes.equations[regime];
  const StateLayout& layout = regimes.layout;
  Step step = step_from_inputs(graph, regimes, regime);
  const Expressions normals = inputs(graph, programs.first_normal, 2 * equation.noises());
  for (Index j = 0; j < equation.noises(); ++j) {
    step.z.push_back(normals[2 * j]);
    step.spare.push_back(normals[2 * j + 1]);
  }
  const Expressions time = inputs(graph, 0, step_state);
  Move move = regimes.move(regime, time[step_start], time[step_end], step.h);
  move.before = step.y;
  move.uniforms = inputs(graph, programs.first_uniform, regimes.uniforms);
  step.dw = equation.driver().increments(step.h, step.root, step.z, move.uniforms);
  constexpr std::array steppers{euler, milstein, heun, weak2, rosenbrock};
  const Scheme scheme = regimes.schemes[regime];
  move.after = steppers.at(static_cast<std::size_t>(scheme))(equation, step);

  const Watch& watch = regimes.watches[regime];
  if (!watch.is_idle()) move.loadings = equation.loadings(step.t, step.y);
  const Expression zero = step.t.constant(0);
  const Strain strain =
      regimes.has_dt[regime] ? Strain{zero, zero} : strain_of(regimes, regime, step, move);
  for (Index k = 0; k < layout.variables; ++k) {
    move.after[k] = where(strain.holds, step.y[k], move.after[k]);
  }
  move.after = watch.held(move);
  Expressions outputs =
      joined(move.after,
             watch.tracked(inputs(graph, step_state + layout.variables, layout.tracked), move));
  if (layout.has_hazard) {
    const Expression left = inputs(graph, step_state + layout.hazard(), 1)[0];
    outputs.push_back(left - hazard_over(move, equation, regimes.exits[regime], scheme));
  }
  if (regimes.has_barriers) outputs.push_back(watch.alarm(move));
  outputs.push_back(strain.size);
  return outputs;
}

double nanoseconds(const Graph& graph, NodeId id) {
  const Op op = graph[id].op;
  if (op != Op::call) return op > Op::floor && op < Op::add ? 2 : 0.1;
  const Opaque& function = *graph.call_at(id).function;
  return function.matrix ? 0.05 * static_cast<double>(function.matrix->size()) : 100;
}

}  // namespace

Step step_from_inputs(Graph& graph, const Regimes& model, int regime) {
  const Expressions time = inputs(graph, 0, step_state);
  const Move move = model.move(regime, time[step_start], time[step_end], time[step_length]);
  return {
      move.t, move.end, move.h, time[step_root], inputs(graph, step_state, model.layout.variables),
      {},     {},       {}};
}

StepPrograms::StepPrograms(const Regimes& model)
    : first_normal(step_state + model.layout.size()),
      first_uniform(first_normal +
                    2 * std::ranges::max_element(model.equations, {}, &Equation::noises)->noises()),
      first_parameter(first_uniform + model.uniforms) {
  const int regimes = model.count();
  std::deque<Graph> graphs(regimes);
  std::vector<Expressions> steps;
  std::set<Index> used;
  Index nodes = 0;
  for (int k = 0; k < regimes; ++k) {
    const Graph& graph = graphs[k];
    steps.push_back(one_step(graphs[k], model, k, *this));
    if (!steps[k].back().is_zero()) strain = std::ssize(steps[k]) - 1;
    calls_back = calls_back || graph.calls_back();
    for (const NodeId id : graph.needed_for(ids_of(steps[k]))) {
      ++nodes;
      cost += nanoseconds(graph, id) / static_cast<double>(regimes);
      if (graph[id].op == Op::input && graph[id].number() >= first_normal &&
          graph[id].number() < first_uniform) {
        used.insert(graph[id].number() - first_normal);
      }
    }
  }
  for (Expressions& step : steps) {
    if (strain < 0) step.pop_back();
  }
  processes.assign(used.begin(), used.end());
  for (const Index process : processes) noise_inputs.push_back(first_normal + process);
  for (Index k = first_uniform; k < first_parameter; ++k) noise_inputs.push_back(k);
  cost += 1.2 * static_cast<double>(noise_inputs.size());

  // Sorting the paths by regime, and back, costs about this many operations a step.
  const Index sorting = 60 + 12 * (model.layout.size() + std::ssize(noise_inputs));
  std::optional<Merged> one;
  if (regimes > 1) one = merged(steps, first_parameter, nodes / regimes + sorting);
  parameters = one ? one->parameters : RowMatrix(regimes, 0);
  first_shared = first_parameter + parameters.cols();
  if (one) steps = {one->outputs};
  for (const Expressions& step : steps) {
    if (regimes > 1 || model.has_exits || model.has_barriers || strain >= 0) cut.emplace_back(step);
  }
  if (steps.size() > 1) return;

  Graph& graph = *steps[0][0].graph;
  const std::vector<NodeId> timely =
      graph.frontier(ids_of(steps[0]), graph.following_from(step_state));
  shared = std::ssize(timely);
  of_time = Program(expressions_of(graph, timely));
  whole = Program(steps[0], timely, first_shared);
}

}  // namespace variates::detail
