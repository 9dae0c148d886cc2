#pragma once

#include <span>
#include <string_view>
#include <vector>

#include "core/parallel.hpp"
#include "tape/interval.hpp"
#include "variates/jumps/path_options.hpp"

// What every simulation of paths shares: its checks, and its division into blocks.
namespace variates::detail {

/// What a path draws random numbers for. Each purpose has a seed of its own.
enum class Purpose : std::uint8_t {
  candidates,
  decisions,
  steps,
  bridges,
  start,
  resets,
  timers,
  hazards,
  crossings,
  restarts
};

inline Seed seed_for(const PathOptions& options, Purpose purpose) {
  return options.seed.derive(static_cast<std::uint64_t>(purpose));
}

/// Consecutive paths that are made together. No path depends on the others in its block.
struct PathBlock {
  Index first;  // within the call
  Index paths;
  Index slot;  // See Workers::run_in_order.
  Workers workers;

  /// Polls once the `work` done, in rough operations, adds up to enough.
  void poll(Index work) const {
    unpolled += work + 256;
    if (unpolled < 1 << 14) return;
    unpolled = 0;
    workers.poll();
  }

  mutable Index unpolled = 0;
};

/// Runs make(block) for blocks of `size` paths, and take(slot) for each in order. Joins their logs.
SwitchLog run_path_blocks(const PathOptions& options, Index size, Index slots,
                          const Workers& workers, FunctionRef<SwitchLog(const PathBlock&)> make,
                          FunctionRef<void(Index)> take);

/// Checks the output times, and gives their span.
Interval checked_span(std::span<const double> t);

void check_path_options(const PathOptions& options, int regimes);

/// Refuses the options that need a state.
void check_stateless(const PathOptions& options);

void check_output_shape(std::string_view name, Index rows, Index columns, Index paths,
                        Index wanted);

/// Whether so many events on each path are more than any run could wait for.
bool never_ends(double events, Index paths);

/// Refuses so many candidates a path that the run would never end, and blames the rate `name`.
void check_ends(double candidates, Index paths, std::string_view name, double bound, double t);

/// Refuses a log that can't fit in memory, given the `switches` of `some` of the paths.
void check_log_fits(double switches, Index some, Index paths);

}  // namespace variates::detail
