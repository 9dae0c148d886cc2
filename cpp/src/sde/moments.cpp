#include <cmath>

#include "core/checks.hpp"
#include "core/machine.hpp"
#include "sde/heavy_tails.hpp"
#include "sde/stability.hpp"
#include "sde/tally.hpp"

namespace variates {
namespace {

using namespace detail;

// What moments are taken of. Its inputs are t, y, the regime, whether a path has stopped, and the
// tracked values.
class Quantities {
 public:
  Quantities(const Function& of, const Plan& plan)
      : count(plan.variables()), layout_(plan.model.layout) {
    const Vector& example = plan.model.equations[0].example();
    const bool is_watched = plan.model.can_stop || layout_.tracked > 0;
    const FormulaPtr formula =
        of ? of.formula(plan.span.low, example, Vector::Zero(is_watched ? 2 + layout_.tracked : 1))
           : nullptr;
    if (formula) count = formula->shape.size();
    if (count == 0) refuse("of gives no values. It must give a number or a vector.");
    Graph graph;
    const Expressions in = inputs(graph, 0, 3 + layout_.hazard());
    program_ =
        Program(formula ? (*formula)(in) : Expressions(in.begin() + 1, in.begin() + 1 + count));
    is_tape_ = !formula || !formula->is_opaque();
  }

  void evaluate(const Snapshot& now, Workspace& workspace, Rows& values) const {
    const Index d = layout_.variables;
    values.reserve(count + 2, now.count);
    std::vector<const double*> in(now.in, now.in + 1 + layout_.hazard());
    in.insert(in.begin() + 1 + d, {values[count], values[count + 1]});
    if (program_.reads(1 + d)) std::copy_n(now.regimes, now.count, values[count]);
    for (Index i = 0; now.stop_times != nullptr && i < now.count; ++i) {
      values[count + 1][i] = now.stop_times[i] <= now.in[0][i] ? 1 : 0;
    }
    program_.run(workspace, now.count, in.data(), values.from());
    for (Index k = 0; k < count; ++k) {
      const Eigen::Map<Eigen::ArrayXd, Eigen::Aligned64> row(values[k], now.count);
      if ((row * 0).sum() == 0) continue;
      const Index i =
          std::ranges::find_if_not(row, [](double x) { return std::isfinite(x); }) - row.begin();
      refuse("of gave ", row[i], " at t = ", now.in[0][i], " in regime ", now.regimes[i],
             ", where the state starts with ", now.in[1][i], ". It must give finite values.");
    }
  }

  /// Whether one grows as fast as that power of the state, far out within the bounds.
  [[nodiscard]] bool grows_as(double power, const Equation& equation, double t) const {
    if (!is_tape_) return false;
    constexpr std::array far{1e8, 1e12, -1e8, -1e12};
    Rows rows;
    rows.reserve(3 + layout_.hazard() + count, far.size());
    for (Index i = 0; const double size : far) {
      rows[0][i] = t;
      for (Index k = 0; k < layout_.variables; ++k) {
        const auto [low, high] = equation.bounds()[k];
        rows[1 + k][i] = std::clamp(size * static_cast<double>(1 + k), low, high);
      }
      for (Index k = layout_.variables; k < layout_.hazard(); ++k) rows[3 + k][i] = rows[1][i];
      ++i;
    }
    Workspace workspace;
    double* const* const out = rows.from(3 + layout_.hazard());
    program_.run(workspace, far.size(), rows.from(), out);
    const auto grows = [&](const double* pair) {
      return std::abs(pair[1]) > 0.99 * std::pow(1e4, power) * std::abs(pair[0]) ||
             std::isinf(pair[1]);
    };
    return std::any_of(out, out + count,
                       [&](const double* row) { return grows(row) || grows(row + 2); });
  }

  Index count;

 private:
  StateLayout layout_;
  Program program_;
  bool is_tape_;
};

// The paths alone, and the means of antithetic pairs.
struct Tallies {
  void reset(const Plan& plan, Index quantities) {
    paths.reset(std::ssize(plan.times), quantities, plan.regimes());
    pairs.reset(plan.options.antithetic ? std::ssize(plan.times) : 0, quantities, 1);
  }

  Tally paths;
  Tally pairs;
};

}  // namespace

Moments SwitchingSde::moments(const Start& y0, const std::vector<double>& t,
                              const PathOptions& options, const Stepping& stepping,
                              const Function& of) const {
  check_at_least(options.antithetic ? "With antithetic=True, paths" : "paths",
                 static_cast<double>(options.paths), options.antithetic ? 4 : 2);
  PathOptions unlogged = options;
  unlogged.log_switches = false;
  const Workers workers(options.execution);
  const Plan plan(*this, y0, t, unlogged, stepping, workers);
  const Quantities quantities(of, plan);
  const std::string heavy = heavy_tail_doubt(plan, of);

  const Index k = quantities.count;
  const Index regimes = std::ssize(regimes_);
  const double bytes = (options.antithetic ? 16.0 : 8.0) * static_cast<double>(t.size()) *
                       static_cast<double>(k * k + k + regimes);
  const StepChoice choice = choose_steps(y0, t, options, stepping);
  const Timetable timetable = plan.timetable(choice);
  const Workers team = plan.team(workers, timetable);
  const auto slots =
      std::max<Index>(team.count(), static_cast<Index>(std::min(4e6 / bytes, 256.0)));
  check_fits_in_memory(text("The covariances of ", k, " quantities at ", t.size(), " times"),
                       bytes * static_cast<double>(slots + 2));
  Visits own_visits;
  Visits& visits = stepping.visits != nullptr ? *stepping.visits : own_visits;
  Tallies total;
  total.reset(plan, k);
  std::vector<Tallies> parts(std::min(slots, ceil_div(options.paths, plan.block_size(timetable))));
  const auto make = [&](const PathBlock& block) {
    Tallies& part = parts[block.slot];
    part.reset(plan, k);
    Workspace workspace;
    Rows values;
    Rows means;
    return run_block(plan, timetable, block, {&visits}, [&](const Snapshot& now) {
      quantities.evaluate(now, workspace, values);
      if (options.antithetic) {
        means.reserve(k, now.count / 2);
        for (Index j = 0; j < k; ++j) {
          for (Index i = 0; i < now.count / 2; ++i) {
            means[j][i] = (values[j][2 * i] + values[j][2 * i + 1]) / 2;
          }
        }
        part.pairs.add({now.column, now.count / 2, nullptr, nullptr, nullptr}, means);
      }
      part.paths.add(now, values);
    });
  };
  run_path_blocks(unlogged, plan.block_size(timetable), std::ssize(parts), team, make,
                  [&](Index slot) {
                    total.paths.add(parts[slot].paths);
                    total.pairs.add(parts[slot].pairs);
                  });
  Moments result = std::move(total.paths).moments(options.paths, t);
  if (options.antithetic) {
    result.standard_error = std::move(total.pairs).moments(options.paths / 2, t).standard_error;
  }
  judge_steps(plan, timetable, choice, visits);
  if (!heavy.empty()) visits.doubt = heavy;
  result.dt = visits.dt;
  result.doubt = visits.doubt;
  return result;
}

}  // namespace variates
