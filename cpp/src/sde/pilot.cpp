#include "sde/pilot.hpp"

#include <cmath>
#include <numeric>

namespace variates::detail {
namespace {

constexpr Index block_paths = 256;
constexpr Index most_trial_values = 1 << 21;

constexpr double cheap_trial = 2e7;  // nanoseconds

// With `of`, the state itself may have so many times the bias.
constexpr double slack_of_state = 5;

// All output times after the start, or else the first few densely and the rest evenly.
std::vector<Index> columns_to_compare(const std::vector<double>& times, Index most) {
  const Index first = std::ranges::upper_bound(times, times[0]) - times.begin();
  const Index last = std::ssize(times) - 1;
  const Index stride = ceil_div(last - first + 1, most);
  std::vector<Index> columns;
  for (Index k = first; k < last; k += std::min(stride, 1 + (k - first) / 2)) columns.push_back(k);
  columns.push_back(last);
  return columns;
}

// The first few densely, and the rest evenly. A short run can't stray and return.
std::vector<Index> steps_to_compare(Index steps, Index most) {
  std::vector<Index> some;
  const Index stride = steps / most;
  const Index growth = most < 16 ? 1 : 3;
  for (Index k = 8; steps >= 256 && k < steps; k += std::min(stride, k / growth)) some.push_back(k);
  return some;
}

}  // namespace

bool is_random(const Plan& plan) {
  const auto has_chance = [](const Exits& from) { return from.first_level() > 0; };
  const auto has_noise = [](const std::vector<ResetPlan>& resets) {
    return std::ranges::any_of(resets, [](const ResetPlan& r) { return r.noise.variables() > 0; });
  };
  return !plan.model.programs.processes.empty() || plan.start.values.rows() != 1 ||
         !std::holds_alternative<int>(plan.options.regime0) ||
         std::ranges::any_of(plan.model.exits, has_chance) ||
         std::ranges::any_of(plan.model.resets, has_noise);
}

double step_cost(const Plan& plan) {
  const StepPrograms& programs = plan.model.programs;
  return (1 + programs.cost) * (programs.calls_back ? 5 : 1);
}

Pilot::Pilot(const Plan& plan, const Function& of, const Workers& workers)
    : plan_(plan),
      workers_(workers),
      lifetime_row_(plan.model.layout.hazard()),
      regime_row_(lifetime_row_ + (plan.model.can_stop ? 1 : 0)),
      first_of_(regime_row_ + (plan.regimes() > 1 ? 1 : 0)),
      quantities_(first_of_),
      visited_(plan.regimes()) {
  if (!of) return;
  quantities_ += of_.emplace(of, plan).count;
  of_cost_ = of_->is_tape() ? 0 : 2000;
}

std::vector<Timetable::Mark> Pilot::marks_of(const Timetable& timetable) const {
  const Index most = std::clamp<Index>(512 / quantities_, 4, is_random(plan_) ? 32 : 512);
  return timetable.marks(columns_to_compare(plan_.times, most),
                         steps_to_compare(timetable.steps(), std::min<Index>(most, 32)));
}

std::vector<Bias> Pilot::biases(const Timetable& timetable, double budget,
                                FunctionRef<bool(const std::vector<Bias>&)> is_enough) {
  marks_ = marks_of(timetable);
  std::vector<double> times{plan_.span.low};
  std::vector<Index> steps;
  for (const Timetable::Mark& mark : marks_) {
    times.push_back(mark.t);
    steps.push_back(mark.step);
  }
  const Plan plan(plan_, times);
  const Timetable shown = timetable.showing(std::move(steps));
  ranges_.assign(plan_.variables(), {infinity, -infinity});

  const Index columns = std::ssize(marks_) * quantities_;
  const double stepping = 3 * static_cast<double>(timetable.steps()) * step_cost(plan_);
  const double comparing =
      10 * static_cast<double>(columns) + 2 * of_cost_ * static_cast<double>(marks_.size());
  Index paths = is_random(plan_) ? 32 : 1;
  Values values{Matrix(0, columns), Matrix(0, columns)};
  for (double spent = 0;;) {
    const Index first = values[0].rows();
    for (Matrix& each : values) each.conservativeResize(paths, columns);
    spent += run(plan, shown, first, values);
    if (plan_.model.can_stop) {
      const Index last = (lifetime_row_ + 1) * std::ssize(marks_) - 1;
      lifetime_ = values[1].col(last).mean() / (plan_.span.high - plan_.span.low);
    }
    spent += (stepping * lifetime_ + comparing) * static_cast<double>(paths - first);

    // Few paths may all miss what parts some others, so cheap ones are run in any case.
    const double each = spent / static_cast<double>(paths);
    Index more = 4 * paths;
    const bool is_cheap = paths < 1024 && each * static_cast<double>(more) < cheap_trial;
    while (more < 1024 && 2 * each * static_cast<double>(more) < cheap_trial) more *= 2;
    while (more > paths && (each * static_cast<double>(more) > budget || more > most_paths ||
                            more * columns > most_trial_values)) {
      more /= 2;
    }
    if (paths == 1 || more == paths) return compared(values);
    if (!is_cheap) {
      if (std::vector<Bias> found = compared(values); is_enough(found)) return found;
    }
    paths = more;
  }
}

double Pilot::run(const Plan& plan, const Timetable& timetable, Index first, Values& values) {
  const Timetable halved = timetable.halved();
  const Index paths = values[0].rows() - first;
  const Index tasks = 2 * ceil_div(paths, block_paths);
  const double steps = static_cast<double>(timetable.steps()) * lifetime_;
  std::vector<double> costs(tasks);
  Visits visits;
  const Workers team = workers_.worth(3 * steps * step_cost(plan) * static_cast<double>(paths));
  team.run(tasks, [&](Index task, int worker) {
    const Index start = first + task / 2 * block_paths;
    const PathBlock block{start, std::min(first + paths - start, block_paths), 0,
                          team.inside(worker)};
    const bool is_halved = task % 2 == 0;
    PartCount parts{2e8 / std::max(step_cost(plan), 10.0) + 4 * steps};
    Rows statistic;
    const SwitchLog log = run_block(
        plan, is_halved ? halved : timetable, block,
        {task == 0 ? &visits : nullptr, !is_halved, nullptr, &parts},
        [&](const Snapshot& now) { keep(now, start, values.at(is_halved ? 1 : 0), statistic); });
    if (task == 1) {
      parts_ = parts.strained / static_cast<double>(block.paths);
      share_of_strain_ = std::max(share_of_strain_, parts.share_of_strain);
    }
    costs[task] = 30 * static_cast<double>(log.candidates) + (40 + 2 * step_cost(plan)) * parts.all;
  });
  for (int regime = 0; regime < visits.regimes(); ++regime) {
    if (!visits.in(regime).empty()) visited_[regime] = true;
    for (Index i = 0; const double y : visits.in(regime)) {
      if (const Index k = i++ % visits.width() - 1; k >= 0) {
        ranges_[k] = {std::min(ranges_[k].low, y), std::max(ranges_[k].high, y)};
      }
    }
  }
  return std::accumulate(costs.begin(), costs.end(), 0.0);
}

void Pilot::keep(const Snapshot& now, Index first, Matrix& values, Rows& statistic) const {
  if (now.column == 0) return;
  const auto row = [&](Index k) { return &values(first, k * std::ssize(marks_) + now.column - 1); };
  for (Index k = 0; k < lifetime_row_; ++k) std::copy_n(now.in[1 + k], now.count, row(k));
  for (Index i = 0; regime_row_ > lifetime_row_ && i < now.count; ++i) {
    row(lifetime_row_)[i] = std::min(now.stop_times[i], now.in[0][i]) - plan_.span.low;
  }
  if (first_of_ > regime_row_) std::copy_n(now.regimes, now.count, row(regime_row_));
  if (!of_ || !marks_[now.column - 1].is_output) return;
  Workspace workspace;
  of_->evaluate(now, workspace, statistic);
  for (Index k = 0; k < of_->count; ++k) std::copy_n(statistic[k], now.count, row(first_of_ + k));
}

std::vector<Bias> Pilot::compared(const Values& values) const {
  const Index count = std::ssize(marks_);
  std::vector<Index> outputs;
  std::vector<Timetable::Mark> output_marks;
  for (Index j = 0; j < count; ++j) {
    if (!marks_[j].is_output) continue;
    outputs.push_back(j);
    output_marks.push_back(marks_[j]);
  }
  std::vector<Bias> found;
  const double slack = of_ ? slack_of_state : 1;
  for (Index k = first_of_; k < quantities_; ++k) {
    const auto at_outputs = [&](const Matrix& all) -> Matrix {
      return all.middleCols(k * count, count)(Eigen::placeholders::all, outputs);
    };
    const Matrix whole = at_outputs(values[0]);
    const Matrix halved = at_outputs(values[1]);
    // Nothing can be ruled out about an event that no trial path meets.
    if (halved.minCoeff() == halved.maxCoeff() && halved.rows() > 1) {
      found.push_back({Bias::Of::variance, marks_.back(), 0, 1});
    }
    const std::vector<Bias> some =
        biases_of({whole, halved, output_marks, plan_.span.low, Interval{0, 0}});
    found.insert(found.end(), some.begin(), some.end());
  }
  for (Index k = 0; k < first_of_; ++k) {
    const Interval range = k < plan_.variables() ? ranges_[k] : Interval{0, 0};
    for (Bias bias :
         biases_of({values[0].middleCols(k * count, count), values[1].middleCols(k * count, count),
                    marks_, plan_.span.low, range, k >= lifetime_row_})) {
      const bool is_result = bias.of == Bias::Of::course || (k == regime_row_ && k < first_of_);
      bias.size /= is_result ? 1 : slack;
      bias.error /= is_result ? 1 : slack;
      found.push_back(bias);
    }
  }
  return found;
}

}  // namespace variates::detail
