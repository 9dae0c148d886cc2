#pragma once

#include <optional>
#include <vector>

#include "sde/bias.hpp"
#include "sde/quantities.hpp"

namespace variates::detail {

/// Trial runs on a timetable and on its halves, with the same noise.
class Pilot {
 public:
  /// No more paths are ever run.
  static constexpr Index most_paths = 16384;

  /// The plan's starts and first regimes must serve that many. `of` may be empty.
  Pilot(const Plan& plan, const Function& of, const Workers& workers);

  /// Adds paths until is_enough(biases), or until more would take over `budget` nanoseconds by the
  /// model's own estimate: a choice must not depend on a clock.
  std::vector<Bias> biases(const Timetable& timetable, double budget,
                           FunctionRef<bool(const std::vector<Bias>&)> is_enough);

  /// The share of the span for which a path of the last trial ran, on average.
  [[nodiscard]] double lifetime() const { return lifetime_; }

  /// The same for the strained parts of a path on the whole steps.
  [[nodiscard]] double parts() const { return parts_; }

  /// What any trial has met: the largest strain as a share of its limit, and the regimes.
  [[nodiscard]] double share_of_strain() const { return share_of_strain_; }
  [[nodiscard]] bool has_visited(int regime) const { return visited_[regime]; }

 private:
  // For the whole steps and for the halves: a row for each path, and for one quantity after another
  // a column for each mark.
  using Values = std::array<Matrix, 2>;

  [[nodiscard]] std::vector<Timetable::Mark> marks_of(const Timetable& timetable) const;

  /// Fills the rows from `first` on, and gives the nanoseconds that its events and parts take.
  double run(const Plan& plan, const Timetable& timetable, Index first, Values& values);
  void keep(const Snapshot& now, Index first, Matrix& values, Rows& statistic) const;

  [[nodiscard]] std::vector<Bias> compared(const Values& values) const;

  const Plan& plan_;
  const Workers& workers_;
  std::optional<Quantities> of_;
  double of_cost_ = 0;

  // The quantities are the variables, the tracked values, the time up to a stop, the regime, and
  // those of `of`.
  Index lifetime_row_;
  Index regime_row_;
  Index first_of_;
  Index quantities_;

  std::vector<Timetable::Mark> marks_;
  std::vector<Interval> ranges_;  // of each variable, in the visits of a trial
  double lifetime_ = 1;
  double parts_ = 0;
  double share_of_strain_ = 0;
  std::vector<bool> visited_;
};

/// Whether two paths of a call can differ.
bool is_random(const Plan& plan);

/// Roughly, the nanoseconds that a step of one path takes.
double step_cost(const Plan& plan);

}  // namespace variates::detail
