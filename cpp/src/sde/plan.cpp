#include "sde/plan.hpp"

#include <cmath>

#include "core/checks.hpp"
#include "jumps/path_blocks.hpp"
#include "random/examples.hpp"

namespace variates::detail {
namespace {

Vector example_of(const Start& start, const PathOptions& options, Index regimes) {
  check_path_options(options, static_cast<int>(regimes));
  check_start(start, options.paths);
  if (start.law.variables() > 0) return examples_of(start.law, 1).transpose();
  return start.values.rows() == 0 ? Vector::Ones(start.values.cols()) : Vector(start.values.row(0));
}

std::optional<double> dt_of(const Stepping& own, const Stepping& common, Interval span) {
  if (!own.dt && !common.dt) return std::nullopt;
  const double dt = std::min(own.dt.value_or(infinity), common.dt.value_or(infinity));
  check_dt(dt, span);
  return std::min(dt, std::numeric_limits<double>::max());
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

Plan::Plan(const SwitchingSde& sde, const Start& y0, const std::vector<double>& t,
           const PathOptions& path_options, const Stepping& stepping, const Workers& workers,
           bool is_trial)
    : start(y0),
      times(t),
      options(path_options),
      span(checked_span(t)),
      kept(sde.cache_->get(sde,
                           {span, example_of(y0, options, std::ssize(sde.regimes())),
                            stepping.scheme, options.switching, stepping.dt.has_value(), is_trial},
                           options, workers)),
      model(*kept) {
  check_stepping(stepping);
  for (int regime = 0; regime < regimes(); ++regime) {
    const Stepping& own = sde.regimes()[regime].options().stepping;
    dts.push_back(model.needs_no_steps(regime) ? infinity : dt_of(own, stepping, span));
  }
}

Plan::Plan(const Plan& plan, const std::vector<double>& t)
    : start(plan.start),
      times(t),
      options(plan.options),
      span(plan.span),
      kept(plan.kept),
      model(*kept),
      dts(plan.dts) {}

bool Plan::lacks_dt() const { return std::ranges::count(dts, std::optional<double>()) > 0; }

Timetable Plan::timetable(const StepChoice& choice) const {
  const double length = span.high - span.low;
  const double fallback = choice.dt > 0 ? choice.dt : (length > 0 ? length / 1000 : infinity);
  if (lacks_dt()) check_dt(fallback, span);
  check_between("ramp", choice.ramp, 0, 1e9);
  if (!(choice.strain > 0)) refuse("strain = ", choice.strain, " must be above 0.");
  check_finite("breaks", choice.breaks);
  std::vector<double> all;
  all.reserve(dts.size());
  for (const std::optional<double>& dt : dts) all.push_back(dt.value_or(fallback));
  // The shorter steps of an untried regime must not become those of all paths.
  if (!choice.untried.empty()) std::ranges::replace(all, infinity, fallback);
  for (const int regime : choice.untried) {
    check_between("A regime in untried", regime, 0, regimes() - 1);
    if (!dts[regime] && length > 0) all[regime] = std::min(all[regime], length / 1000);
  }
  return {times, all, choice};
}

double Plan::nanoseconds_a_path(const Timetable& timetable) const {
  double path = 20 + 10 * static_cast<double>(times.size()) +
                model.programs.cost * static_cast<double>(timetable.steps());
  for (int regime = 0; regime < regimes(); ++regime) {
    if (timetable.divides(regime)) path += 10 * (span.high - span.low) / timetable.dt(regime);
    path += 50 * model.exits[regime].majorant.integral();
    if (!model.exits[regime].timers.empty()) path += 500;
  }
  return path + (model.layout.has_hazard ? 5000 : 0);
}

// Long paths come in small blocks, so that a few of them can still share the threads.
Index Plan::block_size(const Timetable& timetable) const {
  if (model.programs.calls_back) return variables() > 16 ? 256 : 1024;
  Index size = variables() > 16 ? 48 : 256;
  const bool has_events = regimes() > 1 || model.has_exits;
  if (!model.programs.is_one() || (has_events && variables() < 3)) size *= 2;
  // Stops and frequent switches leave only some of the lanes at work.
  const bool has_few_lanes = model.can_stop || model.exits[0].majorant.integral() > 16;
  if (has_few_lanes && model.layout.size() < 4 && model.jump.size() == 0) size = 1024;
  if (nanoseconds_a_path(timetable) * static_cast<double>(options.paths) < 2e6) return size;
  return std::clamp<Index>(round_up(ceil_div(options.paths, 4), 8), 32, size);
}

Workers Plan::team(const Workers& workers, const Timetable& timetable) const {
  return workers.worth(nanoseconds_a_path(timetable) *
                       static_cast<double>(std::max<Index>(options.paths, 1)));
}

}  // namespace variates::detail
