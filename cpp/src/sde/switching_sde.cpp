#include "variates/sde/switching_sde.hpp"

#include <set>

#include "core/checks.hpp"
#include "sde/run_block.hpp"
#include "sde/stability.hpp"
#include "sde/staging.hpp"

namespace variates {

using namespace detail;

std::vector<Transition> SwitchingSde::transitions_for(const Matrix& generator, Index regimes,
                                                      const Resets& resets) {
  std::vector<Transition> transitions = transitions_of(generator);
  if (generator.rows() != regimes) {
    refuse("rates is ", generator.rows(), " x ", generator.cols(), ", but there are ", regimes,
           " regimes. Give a row and a column for each.");
  }
  // A matrix gives every switch a rate, so a reset may belong to one that is turned off.
  for (const auto& [pair, reset] : resets) {
    const auto [from, to] = pair;
    if (from == to || std::min(from, to) < 0 || std::max(from, to) >= regimes) continue;
    if (generator(from, to) == 0) transitions.push_back({from, to, 0.0});
  }
  return transitions;
}

SwitchingSde::SwitchingSde(std::vector<Sde> regimes, std::vector<Transition> transitions,
                           Resets resets)
    : regimes_(std::move(regimes)),
      transitions_(std::move(transitions)),
      resets_(std::move(resets)),
      cache_(std::make_shared<ModelCache>()) {
  check_transitions(static_cast<int>(regimes_.size()), transitions_);
  std::set<std::pair<int, int>> possible;
  for (const Transition& each : transitions_) possible.emplace(each.from, each.to);
  for (const auto& [pair, reset] : resets_) {
    const std::string name = text("resets[", pair.first, ", ", pair.second, "]");
    if (!possible.contains(pair)) {
      refuse(name, " belongs to no transition. Give that transition a rate, or remove the reset.");
    }
    check_reset(name, reset);
  }
}

Paths SwitchingSde::simulate(const Start& y0, const std::vector<double>& t,
                             const PathOptions& options, const Stepping& stepping) const {
  check_paths_fit(options.paths, std::ssize(t),
                  8 * (y0.variables() + 2 * std::ssize(options.track)) + 4);
  Paths paths{RowMatrix(options.paths, std::ssize(t) * y0.variables()),
              RegimeMatrix(options.paths, t.size()),
              {}};
  Visits visits;
  Stepping watched = stepping;
  watched.visits = &visits;
  paths.stop_time.resize(options.paths);
  RowMatrix tracked(std::ssize(options.track) * options.paths, t.size());
  paths.log = simulate_into(paths.y, paths.regime, y0, t, options, watched,
                            {paths.stop_time.data(), static_cast<std::size_t>(options.paths)},
                            {tracked.data(), static_cast<std::size_t>(tracked.size())});
  for (Index k = 0; k < std::ssize(options.track); ++k) {
    paths.tracked.emplace_back(tracked.middleRows(k * options.paths, options.paths));
  }
  paths.dt = visits.dt;
  paths.doubt = visits.warning;
  return paths;
}

SwitchLog SwitchingSde::simulate_into(Eigen::Ref<RowMatrix> y, Eigen::Ref<RegimeMatrix> regime,
                                      const Start& y0, const std::vector<double>& t,
                                      const PathOptions& options, const Stepping& stepping,
                                      std::span<double> stop_time,
                                      std::span<double> tracked) const {
  const Workers workers(options.execution);
  const Plan plan(*this, y0, t, options, stepping, workers);
  const Index d = plan.variables();
  const Index columns = std::ssize(t);
  const Index tracks = tracked.empty() ? 0 : std::ssize(options.track);
  check_output_shape("y", y.rows(), y.cols(), options.paths, columns * d);
  const bool with_regimes = regime.size() > 0;
  if (with_regimes) {
    check_output_shape("regime", regime.rows(), regime.cols(), options.paths, columns);
  }
  if (!stop_time.empty()) {
    check_output_shape("stop_time", std::ssize(stop_time), 1, options.paths, 1);
  }
  check_output_shape("tracked", std::ssize(tracked), 1, tracks * options.paths * columns, 1);
  std::ranges::fill(stop_time, infinity);
  const StepChoice choice = choose_steps(y0, t, options, stepping);
  const Timetable timetable = plan.timetable(choice);
  const auto make = [&](const PathBlock& block) {
    Staging<double> states(y.middleRows(block.first, block.paths), d);
    Staging<std::int32_t> regimes(
        regime.middleRows(with_regimes ? block.first : 0, with_regimes ? block.paths : 0), 1);
    std::vector<Staging<double>> values;
    values.reserve(tracks);
    for (Index k = 0; k < tracks; ++k) {
      values.emplace_back(
          Eigen::Map<RowMatrix>(&tracked[(k * options.paths + block.first) * columns], block.paths,
                                columns),
          1);
    }
    const auto write_trail = [&](const Trail& trail) {
      const Index size = plan.model.layout.hazard();
      const auto value = [&](Index time, Index k, Index path) {
        return trail.values[time * size + k][path];
      };
      states.write(trail, value);
      for (Index k = 0; k < tracks; ++k) {
        values[k].write(trail,
                        [&](Index time, Index, Index path) { return value(time, d + k, path); });
      }
      if (with_regimes) {
        regimes.write(trail, [&](Index, Index, Index path) { return trail.regimes[path]; });
      }
    };
    const FunctionRef<void(const Trail&)> see_trail(write_trail);
    SwitchLog log = run_block(
        plan, timetable, block, {stepping.visits, false, &see_trail}, [&](const Snapshot& now) {
          for (Index k = 0; k < d; ++k) states.write(now, k, now.in[1 + k]);
          for (Index k = 0; k < tracks; ++k) values[k].write(now, 0, now.in[1 + d + k]);
          if (with_regimes) regimes.write(now, 0, now.regimes);
          if (now.column + 1 == columns && now.stop_times != nullptr && !stop_time.empty()) {
            std::copy_n(now.stop_times, now.count, &stop_time[block.first]);
          }
        });
    states.flush();
    regimes.flush();
    for (Staging<double>& each : values) each.flush();
    return log;
  };
  SwitchLog log = run_path_blocks(options, plan.block_size(timetable), 1024,
                                  plan.team(workers, timetable), make, [](Index) {});
  if (stepping.visits != nullptr) judge_steps(plan, timetable, choice, *stepping.visits);
  return log;
}

}  // namespace variates
