#include <cmath>

#include "core/checks.hpp"
#include "core/machine.hpp"
#include "sde/heavy_tails.hpp"
#include "sde/quantities.hpp"
#include "sde/stability.hpp"
#include "sde/tally.hpp"

namespace variates {
namespace {

using namespace detail;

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
  const std::string heavy = heavy_tail_warning(plan, of);

  const Index k = quantities.count;
  const Index regimes = std::ssize(regimes_);
  const double bytes = (options.antithetic ? 16.0 : 8.0) * static_cast<double>(t.size()) *
                       static_cast<double>(k * k + k + regimes);
  const StepChoice choice = choose_steps(y0, t, options, stepping, of);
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
  if (!heavy.empty()) visits.warning = heavy;
  result.dt = visits.dt;
  result.doubt = visits.warning;
  return result;
}

}  // namespace variates
