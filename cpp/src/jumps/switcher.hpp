#pragma once

#include <span>
#include <vector>

#include "core/rows.hpp"
#include "jumps/decisions.hpp"
#include "jumps/event_counter.hpp"
#include "jumps/exits.hpp"
#include "jumps/groups.hpp"
#include "jumps/path_blocks.hpp"
#include "jumps/switch_book.hpp"
#include "jumps/timers.hpp"
#include "random/lane_generators.hpp"

namespace variates::detail {

/// The exit that a rejected candidate takes.
inline constexpr int no_exit = -1;

/// Some paths of a block, by their places in its rows. At first, path i is in lane i.
using Lanes = std::span<const Index>;

/// The regimes of one block of paths, and their switches. The random numbers of a candidate depend
/// on the seed, its path, and how many candidates that path has had.
class Switcher {
 public:
  /// Puts each path in its first regime, and schedules it.
  Switcher(const std::vector<Exits>& exits, const std::vector<double>& times,
           const PathOptions& options, const PathBlock& block);

  /// The path in each lane, counted from the start of the block.
  [[nodiscard]] const Index* paths() const { return paths_.data(); }
  [[nodiscard]] const int* regimes() const { return regimes_.data(); }

  /// When each path next switches; if its rates need the state, when it next may. Infinite if that
  /// is beyond the span, and in the lanes that fill the last register.
  [[nodiscard]] const double* dues() const { return dues_.data(); }

  [[nodiscard]] int exit(Index lane) const { return taken_[lane]; }

  /// When each holding time of a lane's regime runs out.
  [[nodiscard]] std::span<const double> deadlines(Index lane) const {
    return timers_.deadlines(paths_[lane], regimes_[lane]);
  }

  /// A number that goes up at each candidate and each event of a lane.
  [[nodiscard]] std::uint64_t progress(Index lane) const {
    return (has_exits() ? counts_[lane] : 0) + (event_counter_.count(paths_[lane]) << 36);
  }
  void progress(Lanes lanes, std::uint64_t* out) const;

  /// Moves paths on from the time that was due to the next.
  void schedule(Lanes paths);

  /// Finds the exits of candidates in one regime. `in` has their times, then the rows of y.
  void decide(int regime, Lanes paths, const double* const* in, Index states);

  /// Takes a lane through the exit that was due. It must then be scheduled.
  void depart(Index lane) {
    if (taken_[lane] >= exits_[regimes_[lane]].first_timer()) [[unlikely]] {
      leave(lane, taken_[lane], dues_[lane]);
    } else {
      ++window_.switches;
      move(lane, taken_[lane], dues_[lane]);
    }
  }

  /// The same for an exit that was not due. It must be scheduled if its regime has changed.
  void leave(Index lane, int exit, double t);

  /// Counts an event that came to nothing.
  void pass(Index lane, int exit, double t) {
    const Exits& from = exits_[regimes_[lane]];
    event_counter_.note(paths_[lane], t, from.names[exit],
                        exit >= from.first_hazard() && exit < from.first_level());
  }

  /// Nothing is due on the lane any more.
  void stop(Index lane) { dues_[lane] = infinity; }
  void swap(Index lane, Index other);

  [[nodiscard]] SwitchLog finish();

 private:
  [[nodiscard]] bool has_exits() const { return !counts_.empty(); }

  void move(Index lane, int exit, double t) {
    const int source = regimes_[lane];
    const int target = regimes_[lane] = exits_[source].targets[exit];
    book_.add(paths_[lane], t, source, target);
    if (!timers_.is_empty() && target != source) timers_.start(paths_[lane], target, t);
  }

  /// Whether a holding time ends before the lane's candidate, and is now due in its place.
  bool yields_to_timer(Index lane);

  void start();
  void propose(Lanes paths);
  void draw_second_uniforms(Lanes paths);
  void pick_by_bounds(const Exits& from, Index path);
  void thin(const Exits& from, Lanes paths, const double* const* in);
  void randomize(const Exits& from, Lanes paths, const double* const* in, Index states);
  void check_event_rate(int regime, double t);

  /// Two words for each of the paths, from its count of candidates: use(i, first, second).
  template <class Use>
  void each_pack(Lanes paths, const Key& key, Use use);

  const std::vector<Exits>& exits_;
  Interval span_;
  const PathOptions& options_;
  const PathBlock& block_;
  Key first_key_;
  Key second_key_;
  Decisions decisions_;
  Timers timers_;
  EventCounter event_counter_;
  SwitchBook book_;

  // For each lane.
  std::vector<Index> paths_;
  std::vector<int> regimes_;
  std::vector<int> taken_;
  Buffer<double> dues_;
  std::vector<std::uint64_t> counts_;
  std::vector<double> uniforms_;
  std::vector<Remainder> remainders_;

  std::int64_t candidates_ = 0;

  // Since the rate of events was last checked.
  struct Window {
    std::int64_t first_candidate = 0;
    std::int64_t switches = 0;
    double time = 0;
  } window_;

  Workspace workspace_;
  Rows drawn_;
  Rows times_;
  Rows arguments_;
  Rows rates_;
  Groups by_regime_;
  Groups by_exit_;
  Buffer<std::uint64_t> counters_;
  std::vector<double> sums_;
  std::vector<Index> rejected_;
};

}  // namespace variates::detail
