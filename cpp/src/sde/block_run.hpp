#pragma once

#include <optional>
#include <vector>

#include "jumps/switcher.hpp"
#include "random/path_noise.hpp"
#include "sde/cut_steps.hpp"
#include "sde/departures.hpp"
#include "sde/run_block.hpp"
#include "sde/step_monitor.hpp"
#include "tape/pack_loop.hpp"

namespace variates::detail {

/// Takes one block of paths through the steps of the timetable, all together. Those with an event
/// within a step, or too much strain, take it again, in parts. A path that stops gives its lane to
/// the last one.
class BlockRun {
 public:
  BlockRun(const Plan& plan, const Timetable& timetable, const PathBlock& block,
           const RunOptions& options);

  SwitchLog run(See see);

 private:
  /// Takes a step whose noise has been drawn.
  void take_step(Index step);

  /// Takes one register of paths through the steps up to `last`, until one has an event. Draws the
  /// noise of that one, and gives its number.
  Index step_in_registers(Index step, Index last, const Index* columns, See see);
  void show_trail(Index columns);

  void find_due(double end);
  void find_alarms(const BlockStep& step);
  void take_in_parts(const BlockStep& step);
  void land(const BlockStep& step);
  void land_stops();
  void check_states(double t) const;
  void drop_stopped();

  void show(Index columns, See see);
  void note_visits(double t);

  const Plan& plan_;
  const CompiledModel& model_;
  const Timetable& timetable_;
  const PathBlock& block_;
  Visits* visits_;
  PartCount* parts_;
  const FunctionRef<void(const Trail&)>* see_trail_;
  Index size_;  // of the state
  Index live_;

  // The clocks, the parameters, and the state twice: before a step and after it, with its alarm
  // and its strain.
  Rows rows_;
  double* const* states_;
  double* const* new_states_;

  Switcher switcher_;
  PathNoise noise_;
  Crossings crossings_;
  CutSteps cut_steps_;
  StoppedPaths stopped_;
  Departures departures_;

  double earliest_due_ = -infinity;
  Index shown_ = 0;
  Index visitor_ = 0;

  StepCursor cursor_;
  std::optional<StepMonitor> monitor_;
  Rows times_;  // of a batch of steps, and what depends on them alone
  std::vector<double*> in_;
  std::vector<double*> noise_rows_;
  Workspace workspace_;
  std::optional<PackLoop> loop_;
  Buffer<simd::Doubles> trail_;
  Rows snapshot_;
  std::vector<int> snapshot_regimes_;
  Groups by_regime_;
  std::vector<Index> eventful_;
  std::vector<Index> reached_;
};

}  // namespace variates::detail
