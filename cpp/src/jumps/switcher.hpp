#pragma once

#include <vector>

#include "core/rows.hpp"
#include "jumps/draws.hpp"
#include "jumps/exits.hpp"
#include "jumps/groups.hpp"
#include "jumps/path_blocks.hpp"

namespace variates::detail {

/// The exit that a rejected candidate takes.
inline constexpr int no_exit = -1;

/// Draws the switches of one block of paths, for many paths of one regime at a time.
class Switcher {
 public:
  Switcher(const std::vector<Exits>& exits, Interval span, const PathOptions& options,
           const PathBlock& block);

  /// The regime of each path at the start.
  std::vector<int> first_regimes();

  /// Moves each time on to the next candidate, or to infinity if the span holds none.
  void propose(int regime, Index count, double* t);

  /// Which exit each candidate takes. `in` has the row t and, for rates that need them, the rows y.
  void decide(int regime, Index count, const double* const* in, Index states, int* exits);

  /// Moves each time on to the next switch, for rates that don't need the state.
  void next_switch(int regime, Index count, double* t, int* exits);

  /// `path` counts from the start of the block. Each path's switches must come in order.
  void record(Index path, double t, int source, int target);

  [[nodiscard]] SwitchLog finish();

 private:
  void thin(const Exits& from, Index count, const double* const* in, int* exits);
  void randomize(const Exits& from, Index count, const double* const* in, Index states, int* exits);
  void check_pace(int regime, double t);

  const std::vector<Exits>& exits_;
  Interval span_;
  const PathOptions& options_;
  const PathBlock& block_;
  Draws draws_;

  std::vector<Switch> switches_;
  std::int64_t candidates_ = 0;

  // Since the pace was last checked.
  struct Window {
    std::int64_t first_candidate = 0;
    std::int64_t switches = 0;
    double time = 0;
  } window_;

  Workspace workspace_;
  Rows arguments_;
  Rows rates_;
  Rows waiting_;
  Groups groups_;
  std::vector<double> sums_;
  std::vector<Index> lanes_;
  std::vector<int> decided_;
};

}  // namespace variates::detail
