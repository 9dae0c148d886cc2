#pragma once

#include <vector>

#include "jumps/switcher.hpp"
#include "sde/plan.hpp"
#include "sde/pool.hpp"
#include "sde/whole_steps.hpp"

namespace variates::detail {

/// The paths that are in one regime at one output time.
struct Snapshot {
  Index column;  // of the output time
  int regime;
  Index count;
  const double* paths;      // their numbers within the block
  const double* const* in;  // the row t, then the rows of the clipped state
};

/// Takes one block of paths through the time span.
class BlockRun {
 public:
  BlockRun(const Plan& plan, const PathBlock& block);

  /// Calls see(snapshot) for each regime that holds paths, at one output time after another.
  SwitchLog run(FunctionRef<void(const Snapshot&)> see);

 private:
  // Paths on their way into a regime, or out of one.
  struct PathQueue {
    enum Row : std::uint8_t { path, time, state };
    Rows rows;
    Index count = 0;
  };

  struct Regime {
    Pool pool;
    Grid grid = {};
    PathQueue arrivals = {};
    int pause = 0;  // steps until a run of whole steps is considered again
  };

  // The rows of scratch_. The normals follow the new state.
  enum Scratch : std::uint8_t { ends, lengths, roots, starts, new_state };

  struct NoiseStock {
    RowMatrix draws;
    Index used = 0;
  };

  void place_paths();
  void advance(double start, double stop);
  void admit(int regime);
  void note_visit(int regime, Index lanes) const;
  void step(int regime);
  void take_whole_steps(int regime);
  void settle(int regime);
  void reject_candidates(int regime);
  void depart(int regime, Index exit, const std::vector<Index>& lanes);
  void apply_reset(int regime, Index exit, Index count, double* const* out);
  void show(Index column, int regime, FunctionRef<void(const Snapshot&)> see);

  /// Lays out `scratch_`, and points `in_` at the inputs of a step.
  void prepare_step(int regime);

  /// Draws the normals of a step, and computes the new states in `scratch_`.
  void compute_step(int regime);

  /// Copies the times and the clipped states of some lanes to `batch_`.
  void gather(int regime, const std::vector<Index>& lanes);
  void clip(int regime, double* const* states, Index first, Index count) const;

  [[noreturn]] void refuse_state(int regime, Pool::Blowup blowup) const;

  const Plan& plan_;
  const PathBlock& block_;
  Index variables_;
  Switcher switcher_;
  Stream normals_;
  Stream other_noise_;
  std::vector<Regime> regimes_;
  std::vector<NoiseStock> stocks_;

  WholeSteps whole_steps_;
  Workspace workspace_;
  Rows scratch_;
  Rows batch_;
  Groups groups_;
  std::vector<double*> in_;
  std::vector<double*> out_;
  std::vector<Index> reached_;
  std::vector<Index> rejected_;
  std::vector<int> exits_;
};

}  // namespace variates::detail
