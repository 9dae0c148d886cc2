#pragma once

#include <cstdint>
#include <vector>

#include "matching/guided_swaps.hpp"
#include "matching/scoreboard.hpp"

namespace variates::detail {

/// Unless a tolerance was given, a miss below this is worth only cheap work.
inline constexpr double slight_miss = 1e-3;

inline constexpr double noticeable_miss = 0.01;

enum class Step : std::uint8_t {
  linear,
  linear_on_scores,  // on the normal scores of the ranks, which no tail can upset
  guided_swaps,      // and those between neighbours, if the columns are coarse
  annealing,         // of the extreme rows, and guided swaps from there
  blind_swaps,
};

/// Decides what each iteration does, and when to stop.
class Schedule {
 public:
  /// Borrows its arguments.
  Schedule(const MatchOptions& options, const SortedColumns& sorted, const ColumnGroups& grouping,
           const GuidedSwaps& guided, const Scoreboard& scores)
      : options_(options), sorted_(sorted), grouping_(grouping), guided_(guided), scores_(scores) {}

  /// The published iteration, with none of our additions. It has no answer to ties.
  [[nodiscard]] static bool is_as_published(const MatchOptions& options,
                                            const SortedColumns& sorted) {
    return options.transform == Transform::cholesky && !sorted.any_tied();
  }

  /// Whether swaps take the place of linear steps.
  [[nodiscard]] bool has_heavy_tails() const;

  [[nodiscard]] bool wants_more() const;

  /// The miss below which guided swaps give way to those between neighbours, or 0.
  [[nodiscard]] double miss_for_neighbours() const;

  /// Whether this miss calls for more than cheap work.
  [[nodiscard]] bool is_worth_patience(double miss) const;

  /// Whether a linear step is now likely to spoil a sample that was dear to make.
  [[nodiscard]] bool is_linear_a_gamble() const {
    return sorted_.any_tied() && taken(Step::guided_swaps) > 0;
  }

  /// The next step for a sample with this residual, over the free columns.
  [[nodiscard]] Step choose(const Matrix& residual) const;

  /// Tells whether a Gaussian copula can meet the target.
  void note_start(bool is_gaussian) { is_gaussian_ = is_gaussian; }

  void add(Step step) { steps_.push_back(step); }
  [[nodiscard]] Step operator[](int iteration) const { return steps_[iteration]; }

  /// How many steps of this kind came before that iteration: in all, and right before it.
  [[nodiscard]] int taken(Step step, int iteration) const;
  [[nodiscard]] int in_a_row(Step step, int iteration) const;

 private:
  [[nodiscard]] int taken(Step step) const { return taken(step, scores_.iterations()); }
  [[nodiscard]] double coarseness() const;
  [[nodiscard]] Index coarse_columns() const;
  [[nodiscard]] bool has_a_step_to_gain() const;
  [[nodiscard]] bool swaps_are_spent() const;
  [[nodiscard]] bool may_anneal() const;
  [[nodiscard]] bool swaps_go_on() const;
  [[nodiscard]] Step for_heavy_tails(const Matrix& residual) const;
  [[nodiscard]] Step for_light_tails(const Matrix& residual) const;

  const MatchOptions& options_;
  const SortedColumns& sorted_;
  const ColumnGroups& grouping_;
  const GuidedSwaps& guided_;
  const Scoreboard& scores_;
  std::vector<Step> steps_;
  bool is_gaussian_ = true;
};

}  // namespace variates::detail
