#pragma once

#include "core/simd.hpp"
#include "sde/plan.hpp"
#include "sde/visits.hpp"

namespace variates::detail {

/// The paths of a block at one output time.
struct Snapshot {
  Index column;  // of the output time
  Index count;
  const int* regimes;
  const double* const* in;  // the row t, the rows of the clipped state, and the tracked values

  /// Null if no path can stop. A time may be later than that of the snapshot.
  const double* stop_times;
};

using See = FunctionRef<void(const Snapshot&)>;

/// The same for a few paths at some consecutive output times.
struct Trail {
  Index column;  // the first
  Index columns;
  const int* regimes;

  /// For one time after another, a register for each variable and each tracked value.
  const simd::Doubles* values;
};

/// The parts in which the paths of a block have taken their steps.
struct PartCount {
  /// So many strained ones for each path end the run with TooManyParts.
  double most;

  double strained = 0;
  double all = 0;

  /// The largest strain of any step or part that was taken, as a share of what was allowed.
  double share_of_strain = 0;
};

struct RunOptions {
  Visits* visits = nullptr;

  /// Take the noise of a run on the halved timetable.
  bool merges_noise = false;

  /// If given, it may be called in place of the snapshots, but never for the last.
  const FunctionRef<void(const Trail&)>* see_trail = nullptr;

  PartCount* parts = nullptr;
};

/// Takes one block of paths through the time span, and calls see(snapshot) at each output time.
SwitchLog run_block(const Plan& plan, const Timetable& timetable, const PathBlock& block,
                    const RunOptions& options, See see);

/// Writes the state of each path at the start, with the tracked values that come before any state.
void place_starts(const Plan& plan, const PathBlock& block, const int* regimes,
                  double* const* states);

}  // namespace variates::detail
