#include "sde/plan.hpp"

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

Vector example_of(const Start& start) {
  if (start.law.variables() > 0) return example_of(start.law);
  return start.values.rows() == 0 ? Vector::Ones(start.values.cols()) : Vector(start.values.row(0));
}

std::vector<Equation> equations_of(const SwitchingSde& model, const Start& start,
                                   const PathOptions& options, double t, const Workers& workers) {
  const Index count = std::ssize(model.regimes());
  check_path_options(options, static_cast<int>(count));
  check_start(start, options.paths);
  const Vector example = example_of(start);
  std::vector<Equation> equations;
  for (const Sde& sde : model.regimes()) {
    workers.poll();
    equations.emplace_back(sde, t, example, in_regime(std::ssize(equations), count));
  }
  return equations;
}

std::vector<Scheme> schemes_of(const SwitchingSde& model, const std::vector<Equation>& equations,
                               const Stepping& stepping, Interval span) {
  std::vector<Scheme> schemes;
  for (const Sde& sde : model.regimes()) {
    const SdeOptions& own = sde.options();
    const Scheme usual = own.calculus == Calculus::ito ? Scheme::euler : Scheme::heun;
    schemes.push_back(own.stepping.scheme.value_or(stepping.scheme.value_or(usual)));
    if (schemes.back() == Scheme::milstein) check_commutative(equations[schemes.size() - 1], span);
  }
  return schemes;
}

std::optional<double> dt_of(const Stepping& own, const Stepping& common, Interval span) {
  if (!own.dt && !common.dt) return std::nullopt;
  const double dt = std::min(own.dt.value_or(infinity), common.dt.value_or(infinity));
  check_dt(dt, span);
  return std::min(dt, std::numeric_limits<double>::max());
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

void check_dt(double dt, Interval span) {
  const double length = span.high - span.low;
  if (length / dt > 1e10) {
    refuse("dt = ", dt, " takes ", significant(length / dt, 2),
           " steps over the time span, so the run would never end. Use a larger dt.");
  }
  if (dt < 1e-14 * std::max(std::abs(span.low), std::abs(span.high))) {
    refuse("dt = ", dt, " is lost in rounding at t = ", span.high,
           ". Count the time from nearer the start, or use a larger dt.");
  }
}

void check_start(const Start& start, Index paths) {
  if (start.law.variables() > 0) return;
  const RowMatrix& values = start.values;
  if (values.cols() == 0) refuse("y0 is empty. Give a value for each variable.");
  if (values.rows() != 1 && values.rows() != paths) {
    refuse("y0 has ", values.rows(), " rows, but paths = ", paths,
           ". Give one state for all paths, or one for each.");
  }
  check_finite("y0", {values.data(), static_cast<std::size_t>(values.size())});
}

Plan::Plan(const SwitchingSde& model, const Start& y0, const std::vector<double>& t,
           const PathOptions& path_options, const Stepping& stepping, const Workers& workers)
    : start(y0),
      times(t),
      options(path_options),
      span(checked_span(t)),
      equations(equations_of(model, y0, options, span.low, workers)),
      schemes(schemes_of(model, equations, stepping, span)),
      resets(equations.size()),
      programs(equations, schemes, equations.size() > 1 || !model.transitions().empty()) {
  check_stepping(stepping);
  std::vector<Domain> domains;
  for (const Equation& equation : equations) {
    const Stepping& own = model.regimes()[dts.size()].options().stepping;
    dts.push_back(equation.stands_still() ? infinity : dt_of(own, stepping, span));
    is_bounded = is_bounded || equation.is_bounded();
    domains.push_back({span, equation.bounds(), equation.example()});
  }
  exits = exits_of(model.transitions(), domains, options.switching, workers);
  for (int from = 0; from < regimes(); ++from) {
    for (const int to : exits[from].targets) {
      ResetPlan& reset = resets[from].emplace_back();
      const auto given = model.resets().find({from, to});
      if (given == model.resets().end()) continue;
      const std::string name = text("resets[", from, ", ", to, "]");
      reset = {compiled(given->second, name, span.low, domains[from].example), given->second.noise,
               reset_count++};
    }
  }
}

bool Plan::lacks_dt() const { return std::ranges::count(dts, std::optional<double>()) > 0; }

Timetable Plan::timetable(const StepChoice& choice) const {
  const double length = span.high - span.low;
  const double fallback = choice.dt > 0 ? choice.dt : (length > 0 ? length / 1000 : infinity);
  if (lacks_dt()) check_dt(fallback, span);
  check_between("ramp", choice.ramp, 0, 1e9);
  check_finite("breaks", choice.breaks);
  std::vector<double> all;
  all.reserve(dts.size());
  for (const std::optional<double>& dt : dts) all.push_back(dt.value_or(fallback));
  return {times, all, choice};
}

double Plan::nanoseconds_a_path(const Timetable& timetable) const {
  double path = 20 + 10 * static_cast<double>(times.size()) +
                programs.cost * static_cast<double>(timetable.steps());
  for (int regime = 0; regime < regimes(); ++regime) {
    if (timetable.divides(regime)) path += 10 * (span.high - span.low) / timetable.dt(regime);
    path += 50 * exits[regime].majorant.integral();
  }
  return path;
}

// Long paths come in small blocks, so that a few of them can still share the threads.
Index Plan::block_size(const Timetable& timetable) const {
  if (programs.calls_back) return variables() > 16 ? 256 : 1024;
  Index size = variables() > 16 ? 48 : 256;
  if (!programs.is_one() || (!programs.cut.empty() && variables() < 3)) size *= 2;
  if (nanoseconds_a_path(timetable) * static_cast<double>(options.paths) < 2e6) return size;
  return std::clamp<Index>(round_up(ceil_div(options.paths, 4), 8), 32, size);
}

Workers Plan::team(const Workers& workers, const Timetable& timetable) const {
  return workers.worth(nanoseconds_a_path(timetable) *
                       static_cast<double>(std::max<Index>(options.paths, 1)));
}

}  // namespace variates::detail
