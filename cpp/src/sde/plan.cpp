#include "sde/plan.hpp"

#include <bit>
#include <cmath>

#include "core/checks.hpp"
#include "jumps/path_blocks.hpp"
#include "random/examples.hpp"
#include "sde/steppers/steppers.hpp"

namespace variates::detail {
namespace {

std::string in_regime(Index regime, Index regimes) {
  return regimes > 1 ? text(" in regime ", regime) : "";
}

Vector example_of(const Sampler& law) { return examples_of(law, 1).transpose(); }

Vector checked_example(const Start& start, Index paths) {
  if (start.law.variables() > 0) return example_of(start.law);
  const RowMatrix& values = start.values;
  if (values.cols() == 0) refuse("y0 is empty. Give a value for each variable.");
  if (values.rows() != 1 && values.rows() != paths) {
    refuse("y0 has ", values.rows(), " rows, but paths = ", paths,
           ". Give one state for all paths, or one for each.");
  }
  check_finite("y0", {values.data(), static_cast<std::size_t>(values.size())});
  return values.rows() == 0 ? Vector::Ones(values.cols()) : Vector(values.row(0));
}

double checked_dt(const Stepping& own, const Stepping& common, Interval span) {
  const double length = span.high - span.low;
  if (!own.dt && !common.dt) return length > 0 ? length / 1000 : infinity;
  const double dt = std::min(own.dt.value_or(infinity), common.dt.value_or(infinity));
  if (length / dt > 1e10) {
    refuse("dt = ", dt, " takes ", significant(length / dt, 2),
           " steps over the time span, so the ", "run would never end. Use a larger dt.");
  }
  if (dt < 1e-14 * std::max(std::abs(span.low), std::abs(span.high))) {
    refuse("dt = ", dt, " is lost in rounding at t = ", span.high,
           ". Count the time from nearer the start, or use a larger dt.");
  }
  return dt;
}

void compile_step(RegimePlan& regime, Scheme scheme, Interval span) {
  const Equation& equation = regime.equation;
  if (scheme == Scheme::milstein) check_commutative(equation, span);
  Graph graph;
  const Expressions time = inputs(graph, 0, step_state);
  const Index first_normal = step_state + equation.variables();
  const Index noises = equation.noises();
  const Step step{time[step_start],
                  time[step_end],
                  time[step_length],
                  time[step_root],
                  inputs(graph, step_state, equation.variables()),
                  inputs(graph, first_normal, noises),
                  inputs(graph, first_normal + noises, noises)};
  constexpr std::array steppers{euler, milstein, heun, weak2, rosenbrock};
  regime.step = Program(steppers.at(static_cast<std::size_t>(scheme))(equation, step));
  for (Index input = first_normal; input < first_normal + 2 * noises; ++input) {
    if (regime.step.reads(input)) regime.normals.push_back(input);
  }
}

Program compiled(const Reset& reset, const std::string& name, double t, const Vector& y) {
  const Index noises = reset.noise.variables();
  Graph graph;
  const Expressions arguments = inputs(graph, 0, 1 + y.size() + noises);
  if (!reset.function) {
    check_gives_state(name, {1, noises}, y.size());
    return Program(Expressions(arguments.end() - noises, arguments.end()));
  }
  const FormulaPtr formula = reset.function.formula(t, y, example_of(reset.noise));
  check_gives_state(name, formula->shape, y.size());
  return Program(as_state((*formula)(arguments), y.size()));
}

}  // namespace

void check_stepping(const Stepping& stepping) {
  if (stepping.dt && !(*stepping.dt > 0)) refuse("dt = ", *stepping.dt, " must be above 0.");
}

Plan::Plan(const SwitchingSde& model, const Start& y0, const std::vector<double>& t,
           const PathOptions& path_options, const Stepping& stepping, const Workers& workers)
    : start(y0), times(t), options(path_options), span(checked_span(t)), visits(stepping.visits) {
  const Index count = std::ssize(model.regimes());
  check_path_options(options, static_cast<int>(count));
  check_stepping(stepping);
  const Vector example = checked_example(start, options.paths);

  std::vector<Domain> domains;
  for (const Sde& sde : model.regimes()) {
    workers.poll();
    const SdeOptions& own = sde.options();
    RegimePlan regime{Equation(sde, span.low, example, in_regime(std::ssize(regimes), count))};
    const Scheme usual = own.calculus == Calculus::ito ? Scheme::euler : Scheme::heun;
    compile_step(regime, own.stepping.scheme.value_or(stepping.scheme.value_or(usual)), span);
    if (!regime.equation.stands_still()) regime.dt = checked_dt(own.stepping, stepping, span);
    regime.is_bounded = !own.lower.empty() || !own.upper.empty();
    domains.push_back({span, regime.equation.bounds(), regime.equation.example()});
    regimes.push_back(std::move(regime));
  }

  exits = exits_of(model.transitions(), domains, options.switching, workers);
  for (int from = 0; from < count; ++from) {
    for (const int to : exits[from].targets) {
      ResetPlan& reset = regimes[from].resets.emplace_back();
      const auto given = model.resets().find({from, to});
      if (given == model.resets().end()) continue;
      const std::string name = text("resets[", from, ", ", to, "]");
      reset = {compiled(given->second, name, span.low, domains[from].example), given->second.noise,
               resets++};
    }
  }
}

Index Plan::block_size() const {
  const Index wanted = 256 * std::ssize(regimes) / (variables() > 16 ? 4 : 1);
  return std::min(path_alignment, static_cast<Index>(std::bit_ceil(std::size_t(wanted))));
}

Workers Plan::team(const Workers& workers) const {
  double path = 100 + 10 * static_cast<double>(times.size());
  for (const RegimePlan& regime : regimes) path += 3 * (span.high - span.low) / regime.dt;
  for (const Exits& from : exits) path += 50 * from.majorant.integral();
  return workers.worth(path * static_cast<double>(std::max<Index>(options.paths, 1)));
}

}  // namespace variates::detail
