#include "sde/time_scale.hpp"

#include <cmath>
#include <numbers>

#include "sde/pilot.hpp"
#include "sde/step_growth.hpp"
#include "sde/weak_order.hpp"

namespace variates::detail {
namespace {

constexpr Index scouts = 8;
constexpr Index short_lived_scouts = 256;
constexpr double steps_in_a_life = 16;

// The mean square of what a step's noise does to the diffusion, as a share of the diffusion's.
constexpr double most_noise_change = 0.2;

// From t, the root of a step and y: for each variable its noise, and the change in that if all
// variables move up by theirs, and down.
Program noise_change_program(const Equation& equation) {
  Graph graph;
  const Expressions first = inputs(graph, 0, 2);
  const Expressions y = inputs(graph, 2, equation.variables());
  const auto sizes = [&](const Expressions& state) {
    return equation.noise_sizes(first[0], state);
  };
  const Expressions own = sizes(y);
  return Program(
      joined(own, joined(sizes(y + first[1] * own) - own, sizes(y - first[1] * own) - own)));
}

// Each state counts by its noise, since a root's slope is infinite just where the noise vanishes.
double noise_scale(const Equation& equation, std::span<const double> visits, double h) {
  const Formula& diffusion = equation.diffusion_formula();
  if (diffusion.last_input() < 1 || diffusion.is_opaque()) return h;
  const Index d = equation.variables();
  const Index count = std::ssize(visits) / (1 + d);
  const Program program = noise_change_program(equation);
  Rows rows;
  rows.reserve(2 + 4 * d, count);
  for (Index i = 0; i < std::ssize(visits); ++i) {
    const Index k = i % (1 + d);
    rows[k == 0 ? 0 : k + 1][i / (1 + d)] = visits[i];
  }
  const auto norm = [&](Index row) {
    return Eigen::Map<Vector>(rows[2 + d + row], count).stableNorm();
  };
  Workspace workspace;
  for (int round = 0; round < 24; ++round, h /= 2) {
    std::fill_n(rows[1], count, std::sqrt(h));
    program.run(workspace, count, rows.from(), rows.from(2 + d));
    bool is_short = true;
    for (Index k = 0; k < d; ++k) {
      const double change = std::hypot(norm(d + k), norm(2 * d + k));
      is_short = is_short && (norm(k) == 0 || change <= std::sqrt(2 * most_noise_change) * norm(k));
    }
    if (is_short) break;
  }
  return h;
}

// The strain sees the growing modes of one or two variables. Longer loops are found here.
double growth_scale(const Plan& plan, int regime, const Visits& visits, double h) {
  const Index d = plan.variables();
  if (plan.model.schemes[regime] != Scheme::rosenbrock || d < 3 || d > most_directions ||
      regime >= std::ssize(plan.model.slopes) || plan.model.slopes[regime].size() == 0) {
    return h;
  }
  const double span = plan.span.high - plan.span.low;
  for (const Small& slopes : jacobians(plan.model.slopes[regime], d, some_visits(visits, regime))) {
    while (growth_error(h * slopes, Scheme::rosenbrock).lost * span > h * std::numbers::ln2) h /= 2;
  }
  return h;
}

struct Scouting {
  Visits visits;

  // The means over the paths of the time up to a stop, and of the strained parts.
  double life = 0;
  double parts = 0;
};

Scouting scout(const Plan& plan, const Timetable& timetable, Index paths, double most_parts,
               const Workers& workers) {
  const std::vector<double> ends{plan.span.low, plan.span.high};
  Scouting found;
  PartCount parts{most_parts};
  const double span = plan.span.high - plan.span.low;
  double lived = 0;
  found.life = span;
  run_block(Plan(plan, ends), timetable.showing({timetable.steps()}), {0, paths, 0, workers},
            {&found.visits, false, nullptr, &parts}, [&](const Snapshot& now) {
              if (now.column == 0 || now.stop_times == nullptr) return;
              for (const double t : std::span(now.stop_times, now.count)) {
                lived += std::min(t - plan.span.low, span);
              }
              found.life = lived / static_cast<double>(paths);
            });
  found.parts = parts.strained / static_cast<double>(paths);
  return found;
}

}  // namespace

TimeScale time_scale(const Plan& plan, const Timetable& timetable, double most_parts,
                     const Workers& workers) {
  const double span = plan.span.high - plan.span.low;
  Scouting found = scout(plan, timetable, is_random(plan) ? scouts : 1, most_parts, workers);
  // If most paths stop at once, a few long lives may make the mean.
  if (is_random(plan) && found.life * short_lived_scouts < span * scouts) {
    found = scout(plan, timetable, short_lived_scouts, most_parts, workers);
  }
  const auto& [visits, life, parts] = found;
  bool is_slow = false;
  double dt = span;
  if (parts > 0 && life > 0) dt = std::min(dt, life / parts / 1.5);
  if (life > 0 && life < span) dt = std::min(dt, life / steps_in_a_life);
  for (int regime = 0; regime < std::min<Index>(visits.regimes(), 256); ++regime) {
    if (plan.dts[regime] || visits.in(regime).empty()) continue;
    is_slow = is_slow || has_order_one_half(plan.model, regime, visits.in(regime), dt);
    dt = noise_scale(plan.model.equations[regime], visits.in(regime), dt);
    dt = growth_scale(plan, regime, visits, dt);
  }
  return {dt, life > 0 ? life / span : 1, is_slow};
}

}  // namespace variates::detail
