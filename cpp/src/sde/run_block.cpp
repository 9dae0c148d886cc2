#include "sde/run_block.hpp"

#include <cmath>

#include "core/checks.hpp"
#include "random/path_samples.hpp"
#include "sde/block_run.hpp"

namespace variates::detail {

SwitchLog run_block(const Plan& plan, const Timetable& timetable, const PathBlock& block,
                    const RunOptions& options, See see) {
  const auto checked = [&](const Snapshot& now) {
    for (Index k = 0; const Watch::Tracker& tracker : plan.model.watches[0].trackers()) {
      const std::span values(now.in[1 + plan.variables() + k++], now.count);
      if (std::ranges::none_of(values, [](double x) { return std::isnan(x); })) continue;
      refuse("In ", tracker.gauge.name,
             ", of gave nan by t = ", significant(plan.times[now.column], 6),
             ". Give it a value at every state, or give the SDE bounds.");
    }
    see(now);
    block.poll(now.count * plan.variables());
  };
  RunOptions own = options;
  if (block.first > 0) own.visits = nullptr;
  if (plan.model.jump.size() > 0) return run_jumps(plan, block, own.visits, checked);
  return BlockRun(plan, timetable, block, own).run(checked);
}

void place_starts(const Plan& plan, const PathBlock& block, const int* regimes,
                  double* const* states) {
  const Start& start = plan.start;
  const Index d = plan.variables();
  std::optional<PathSamples> law;
  if (start.law.variables() > 0) {
    law.emplace(start.law, seed_for(plan.options, Purpose::start), plan.options.first + block.first,
                block.paths);
  }
  for (Index path = 0; path < block.paths; ++path) {
    const Equation& equation = plan.model.equations[regimes[path]];
    const Index row = start.values.rows() > 1 ? block.first + path : 0;
    const double* const given = law ? law->next(path) : start.values.row(row).data();
    for (Index k = 0; k < d; ++k) {
      const auto [low, high] = equation.bounds()[k];
      const double y = law ? std::clamp(given[k], low, high) : given[k];
      if (!std::isfinite(y)) refuse("y0 drew the value ", y, ". Use a law with lighter tails.");
      if (y < low || y > high) {
        refuse("y0 = ", y, " is outside the bounds [", low, ", ", high, "]", equation.place(),
               ". Start within them.");
      }
      states[k][path] = y;
    }
  }
  for (Index k = d; const auto& [gauge, kind] : plan.model.watches[0].trackers()) {
    std::fill_n(states[k++], block.paths,
                kind == Track::Kind::integral ? 0 : -gauge.sign * infinity);
  }
}

}  // namespace variates::detail
