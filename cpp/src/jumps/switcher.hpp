#pragma once

#include <span>
#include <vector>

#include "core/rows.hpp"
#include "jumps/decisions.hpp"
#include "jumps/exits.hpp"
#include "jumps/groups.hpp"
#include "jumps/path_blocks.hpp"
#include "random/lane_generators.hpp"

namespace variates::detail {

/// The exit that a rejected candidate takes.
inline constexpr int no_exit = -1;

/// Some paths of a block, counted from its start.
using Lanes = std::span<const Index>;

/// The regimes of one block of paths, and their switches. The random numbers of a candidate depend
/// on the seed, its path, and how many candidates that path has had.
class Switcher {
 public:
  /// Puts each path in its first regime, and schedules it.
  Switcher(const std::vector<Exits>& exits, Interval span, const PathOptions& options,
           const PathBlock& block);

  [[nodiscard]] const int* regimes() const { return regimes_.data(); }

  /// When each path next switches; if its rates need the state, when it next may. Infinite if that
  /// is beyond the span, and in the lanes that fill the last register.
  [[nodiscard]] const double* dues() const { return dues_.data(); }

  [[nodiscard]] bool has_exits() const { return !counts_.empty(); }
  [[nodiscard]] int exit(Index path) const { return taken_[path]; }
  [[nodiscard]] std::uint64_t candidates(Index path) const { return counts_[path]; }

  /// Moves paths on from the time that was due to the next.
  void schedule(Lanes paths);

  /// Finds the exits of candidates in one regime. `in` has their times, then the rows of y.
  void decide(int regime, Lanes paths, const double* const* in, Index states);

  /// Takes the path through its exit.
  void depart(Index path);

  [[nodiscard]] SwitchLog finish();

 private:
  void start();
  void propose(Lanes paths);
  void draw_second_uniforms(Lanes paths);
  void pick_by_bounds(const Exits& from, Index path);
  void thin(const Exits& from, Lanes paths, const double* const* in);
  void randomize(const Exits& from, Lanes paths, const double* const* in, Index states);
  void check_pace(int regime, double t);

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

  // For each path.
  std::vector<int> regimes_;
  std::vector<int> taken_;
  Buffer<double> dues_;
  std::vector<std::uint64_t> counts_;
  std::vector<double> uniforms_;
  std::vector<Remainder> remainders_;

  std::vector<Switch> switches_;
  std::int64_t candidates_ = 0;

  // Since the pace was last checked.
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
