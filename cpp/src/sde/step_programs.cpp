#include "sde/step_programs.hpp"

#include <deque>
#include <set>

#include "sde/steppers/steppers.hpp"
#include "tape/merge.hpp"

namespace variates::detail {
namespace {

Expressions one_step(Graph& graph, const Equation& equation, Scheme scheme) {
  const Expressions time = inputs(graph, 0, step_state);
  Step step{time[step_start],
            time[step_end],
            time[step_length],
            time[step_root],
            inputs(graph, step_state, equation.variables()),
            {},
            {}};
  const Expressions normals =
      inputs(graph, step_state + equation.variables(), 2 * equation.noises());
  for (Index j = 0; j < equation.noises(); ++j) {
    step.z.push_back(normals[2 * j]);
    step.spare.push_back(normals[2 * j + 1]);
  }
  constexpr std::array steppers{euler, milstein, heun, weak2, rosenbrock};
  return steppers.at(static_cast<std::size_t>(scheme))(equation, step);
}

double nanoseconds(const Graph& graph, NodeId id) {
  const Op op = graph[id].op;
  if (op != Op::call) return op > Op::floor && op < Op::add ? 2 : 0.1;
  const Opaque& function = *graph.call_at(id).function;
  return function.matrix ? 0.05 * static_cast<double>(function.matrix->size()) : 100;
}

}  // namespace

StepPrograms::StepPrograms(const std::vector<Equation>& equations,
                           const std::vector<Scheme>& schemes, bool cuts)
    : first_normal(step_state + equations[0].variables()), first_parameter(first_normal) {
  const Index regimes = std::ssize(equations);
  std::deque<Graph> graphs(regimes);
  std::vector<Expressions> steps;
  std::set<Index> used;
  Index nodes = 0;
  for (Index k = 0; k < regimes; ++k) {
    const Graph& graph = graphs[k];
    steps.push_back(one_step(graphs[k], equations[k], schemes[k]));
    first_parameter = std::max(first_parameter, first_normal + 2 * equations[k].noises());
    calls_back = calls_back || graph.calls_back();
    for (const NodeId id : graph.needed_for(ids_of(steps[k]))) {
      ++nodes;
      cost += nanoseconds(graph, id) / static_cast<double>(regimes);
      if (graph[id].op == Op::input && graph[id].number() >= first_normal) {
        used.insert(graph[id].number() - first_normal);
      }
    }
  }
  processes.assign(used.begin(), used.end());
  cost += 1.2 * static_cast<double>(processes.size());

  // Sorting the paths by regime, and back, costs about this many operations a step.
  const Index sorting = 60 + 12 * (equations[0].variables() + std::ssize(processes));
  std::optional<Merged> one;
  if (regimes > 1) one = merged(steps, first_parameter, nodes / regimes + sorting);
  parameters = one ? one->parameters : RowMatrix(regimes, 0);
  first_shared = first_parameter + parameters.cols();
  if (one) steps = {one->outputs};
  for (const Expressions& step : steps) {
    if (cuts || steps.size() > 1) cut.emplace_back(step);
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
