#include "sde/stability.hpp"

#include <cmath>
#include <numbers>
#include <numeric>

#include "core/text.hpp"
#include "sde/step_growth.hpp"
#include "sde/step_monitor.hpp"

namespace variates::detail {
namespace {

// For one variable, which needs none of that.
double steepest(const Program& slope, const std::vector<const double*>& points) {
  std::array<std::array<double, most_points>, 4> rows{};
  for (std::size_t i = 0; i < points.size(); ++i) {
    rows[0].at(i) = points[i][0];
    rows[1].at(i) = points[i][1];
    rows[2].at(i) = 1;
  }
  const std::array starts{rows[0].data(), rows[1].data(), rows[2].data(), rows[3].data()};
  Workspace workspace;
  slope.run(workspace, std::ssize(points), starts.data(), &starts[3]);
  double most = 0;
  for (std::size_t i = 0; i < points.size(); ++i) most = std::max(most, std::abs(rows[3].at(i)));
  return most;
}

std::string growth_warning(const Plan& plan, int regime, double h, const Small& slopes,
                           bool is_lost, const std::string& where) {
  const Scheme scheme = plan.model.schemes[regime];
  const bool is_euler = scheme == Scheme::euler || scheme == Scheme::milstein;
  const bool has_better = !is_lost && scheme != Scheme::rosenbrock;
  return text(
      "dt = ", significant(h, 6),
      is_lost ? " is too long for the growth of the drift" : " is past the stability of the scheme",
      plan.model.equations[regime].place(), where,
      is_lost ? ": its steps hold back a solution that should grow"
              : ": its steps make the solution grow where the drift does not",
      ". The drift acts over times of about ", significant(1 / spectral_radius(slopes), 2),
      ". Use a smaller dt, or leave dt out",
      has_better ? "; for a stiff drift, use scheme=\"rosenbrock\"" : "",
      has_better && is_euler ? ", and for an oscillation scheme=\"weak2\"." : ".");
}

// The worst point is left out, as it may lie by chance where the slope is singular.
double trimmed_mean(std::vector<double>& values) {
  if (values.size() > 1) *std::ranges::max_element(values) = 0;
  return std::reduce(values.begin(), values.end()) / static_cast<double>(values.size());
}

// Errors of growth that add up to a factor of two over the run.
std::string lasting_warning(const Plan& plan, const Timetable& timetable, const Visits& visits,
                            int regime) {
  const Program& program = plan.model.slopes[regime];
  const Scheme scheme = plan.model.schemes[regime];
  const double h = std::min(timetable.longest(), timetable.dt(regime));
  if (!plan.model.has_dt[regime] || visits.in(regime).empty() || h == 0 || program.size() == 0) {
    return {};
  }
  const std::vector<const double*> points = some_visits(visits, regime);
  const double limit = scheme == Scheme::rosenbrock ? 0.5 : 2;
  if (plan.variables() == 1 && h * steepest(program, points) <= limit) return {};
  const double steps = (plan.span.high - plan.span.low) / h;
  const std::vector<Small> slopes = jacobians(program, plan.variables(), points);
  if (slopes.empty()) return {};
  std::vector<double> excess;
  std::vector<double> lost;
  for (const Small& slope : slopes) {
    const double size = h * slope.norm();
    const bool is_tame = size < 1 && size * size * steps < 1;
    const GrowthError error = is_tame ? GrowthError{} : growth_error(h * slope, scheme);
    // Near the limit, an implicit step overstates growth by much. Short ones do so as Euler's does.
    excess.push_back(scheme == Scheme::rosenbrock && error.excess < 0.2 ? 0 : error.excess);
    lost.push_back(plan.variables() <= most_directions ? error.lost : 0);
  }
  for (std::vector<double>* const errors : {&excess, &lost}) {
    if (!(trimmed_mean(*errors) * steps > std::numbers::ln2)) continue;
    const Small& typical = slopes[std::ranges::max_element(*errors) - errors->begin()];
    return growth_warning(plan, regime, h, typical, errors == &lost, "");
  }
  return {};
}

std::string suspect_warning(const Plan& plan, const Visits::Suspect& suspect) {
  const int regime = suspect.regime;
  const std::string where = text(" at t = ", significant(suspect.t, 6));
  if (suspect.passes_zero) {
    if (!leaps_over_pole(plan.model, suspect)) return {};
    return text("With dt = ", significant(suspect.h, 6), ", the step", where,
                plan.model.equations[regime].place(),
                " leaps over a state at which the drift is infinite, and which the solution can't "
                "pass. Use a smaller dt, leave dt out, or give the SDE bounds.");
  }
  std::vector<double> point{suspect.t};
  point.insert(point.end(), suspect.y.begin(), suspect.y.end());
  const std::vector<Small> slopes =
      jacobians(plan.model.slopes[regime], plan.variables(), {point.data()});
  if (slopes.empty()) return {};
  const Scheme scheme = plan.model.schemes[regime];
  const Small step = suspect.h * slopes[0];
  const GrowthError error = growth_error(step, scheme);
  // An explicit step lags behind growth, but only an implicit one can turn it into decay.
  const bool is_damped = scheme == Scheme::rosenbrock && error.lost > 0.5 &&
                         error.lost > growth_error(step, Scheme::euler).lost + 0.5;
  if (!is_damped && !(error.excess > 0.05 && overshoots(plan.model, suspect))) return {};
  return growth_warning(plan, regime, suspect.h, slopes[0], is_damped, where);
}

}  // namespace

void judge_steps(const Plan& plan, const Timetable& timetable, const StepChoice& choice,
                 Visits& visits) {
  visits.dt = timetable.largest_dt();
  visits.warning = choice.doubt;
  for (int regime = 0; visits.warning.empty() && regime < std::ssize(plan.model.slopes); ++regime) {
    visits.warning = lasting_warning(plan, timetable, visits, regime);
  }
  for (const Visits::Suspect& suspect : visits.suspects) {
    if (visits.warning.empty()) visits.warning = suspect_warning(plan, suspect);
  }
}

}  // namespace variates::detail
