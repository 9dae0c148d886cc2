#pragma once

#include <optional>
#include <vector>

#include "jumps/switcher.hpp"
#include "random/path_normals.hpp"
#include "random/path_samples.hpp"
#include "sde/cut_steps.hpp"
#include "sde/plan.hpp"
#include "sde/visits.hpp"

namespace variates::detail {

/// The paths of a block at one output time.
struct Snapshot {
  Index column;  // of the output time
  Index count;
  const int* regimes;
  const double* const* in;  // the row t, then the rows of the clipped state
};

struct RunOptions {
  Visits* visits = nullptr;

  /// Take the noise of a run on the halved timetable.
  bool merges_noise = false;
};

/// Takes one block of paths through the time span. Each path keeps its lane, and all take the steps
/// of the timetable together. Those with something due within a step take it again, in parts.
class BlockRun {
 public:
  BlockRun(const Plan& plan, const Timetable& timetable, const PathBlock& block,
           const RunOptions& options = {});

  /// Calls see(snapshot) at one output time after another.
  SwitchLog run(FunctionRef<void(const Snapshot&)> see);

 private:
  void place_paths();
  void take_step(Index step);
  void take_in_parts(double start, double end);
  void find_eventful(double end);
  void check_states(double t) const;

  void settle(double* const* states);
  void depart(int regime, Index exit, Lanes paths, double* const* states);
  void apply_reset(int regime, Index exit, Lanes paths, double* const* states);
  void enter(Index path);

  void show(Index columns, FunctionRef<void(const Snapshot&)> see);
  void note_visits(double t);

  /// Copies the times and the clipped states of some paths to `batch_`.
  void gather(int regime, Lanes paths, double* const* states);
  void clip(int regime, Lanes paths, double* const* states) const;

  const Plan& plan_;
  const Timetable& timetable_;
  const PathBlock& block_;
  Visits* visits_;
  Index variables_;
  Index count_;
  Switcher switcher_;
  PathNormals normals_;
  CutSteps cut_steps_;
  std::vector<std::optional<PathSamples>> reset_noise_;

  // The clocks, the parameters, and the state twice: before a step and after it.
  Rows rows_;
  double* const* states_;
  double* const* new_states_;
  double earliest_due_ = -infinity;
  Index shown_ = 0;
  Index visitor_ = 0;

  Rows times_;  // of a batch of steps, and what depends on them alone
  std::vector<double*> in_;
  std::vector<double*> noise_;
  Workspace workspace_;
  Rows batch_;
  Groups by_regime_;
  Groups by_exit_;
  std::vector<Index> eventful_;
  std::vector<Index> reached_;
};

}  // namespace variates::detail
