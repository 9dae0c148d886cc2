#pragma once

#include <cstdint>
#include <vector>

#include "matching/guided_swaps.hpp"
#include "matching/scoreboard.hpp"

namespace variates::detail {

/// What an iteration can do. It takes one step, but see Schedule::anneals_at_once().
/// docs/architecture.md says what each step is worth.
enum class Step : std::uint8_t {
  linear,
  linear_on_scores,  // on the normal scores of the ranks, which no tail can upset
  guided_swaps,      // followed by CoarseSwaps, if only some columns are coarse
  annealing,         // of the extreme rows, followed by guided swaps
  greedy_swaps,      // the last resort: no other step follows
};

/// Decides what each iteration does, and when to stop, by the thresholds in tuning.hpp.
class Schedule {
 public:
  /// Borrows its arguments. `is_users_tolerance` tells that the user asked for a tolerance.
  Schedule(const MatchOptions& options, bool is_users_tolerance, const SortedColumns& sorted,
           const ColumnGroups& grouping, const GuidedSwaps& guided, const Scoreboard& scores);

  /// Whether to run the published iteration, with none of our additions. That can't handle ties.
  [[nodiscard]] static bool is_as_published(const MatchOptions& options,
                                            const SortedColumns& sorted) {
    return options.transform == Transform::cholesky && !sorted.any_tied();
  }

  /// Whether swaps take the place of linear steps.
  [[nodiscard]] bool has_heavy_tails() const;

  [[nodiscard]] bool wants_more() const;

  /// Whether this miss calls for a full search by greedy swaps, and not just a short one.
  [[nodiscard]] bool needs_full_search(double miss) const {
    return is_users_tolerance_ || miss >= acceptable_miss_;
  }

  /// Whether a linear step is now likely to undo what swaps have gained.
  [[nodiscard]] bool may_undo_swaps() const {
    return sorted_.any_tied() && taken(Step::guided_swaps) > 0;
  }

  /// The next step for a sample with this residual, over the free columns.
  [[nodiscard]] Step choose(const Matrix& residual) const;

  /// Whether the first guided swaps have just stopped at a local minimum, so that annealing belongs
  /// to the same iteration. What they leave must not count as an iterate: it can have a few large
  /// misses, and yet a slightly lower spectral norm than the many small ones that annealing
  /// prefers.
  [[nodiscard]] bool anneals_at_once(const Matrix& residual) const;

  /// Tells the schedule whether a Gaussian copula can meet the target.
  void note_start(bool is_gaussian) { is_gaussian_ = is_gaussian; }

  /// Tells the schedule what share of the residual's norm an annealing has left.
  void note_annealing(double share);

  /// Returns the step's index.
  int add(Step step);
  [[nodiscard]] int size() const { return static_cast<int>(steps_.size()); }
  [[nodiscard]] Step operator[](int index) const { return steps_[index]; }

  /// How many steps of this kind came before that index.
  [[nodiscard]] int taken(Step step, int index) const;

  /// How many of the latest steps are all of this kind.
  [[nodiscard]] int in_a_row(Step step) const;

 private:
  [[nodiscard]] int taken(Step step) const { return taken(step, size()); }
  [[nodiscard]] bool may_anneal() const;
  [[nodiscard]] bool guided_swaps_go_on() const;
  [[nodiscard]] Step for_heavy_tails(const Matrix& residual) const;
  [[nodiscard]] Step for_light_tails(const Matrix& residual) const;

  const MatchOptions& options_;
  bool is_users_tolerance_;
  const SortedColumns& sorted_;
  const ColumnGroups& grouping_;
  const GuidedSwaps& guided_;
  const Scoreboard& scores_;
  double acceptable_miss_;
  std::vector<Step> steps_;
  bool is_gaussian_ = true;
  bool annealing_pays_ = true;
};

}  // namespace variates::detail
