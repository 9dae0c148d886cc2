#pragma once

#include <array>

#include "sde/plan.hpp"
#include "sde/visits.hpp"

namespace variates::detail {

/// Looks at each step of a given dt, for one path at a time, and notes those that may not be safe.
/// It takes a batch of steps as the lanes of one run of a program, so it costs a run little.
class StepMonitor {
 public:
  StepMonitor(const Plan& plan, const Timetable& timetable);

  static bool is_needed(const CompiledModel& model);

  /// The lane whose turn it is.
  [[nodiscard]] Index lane(Index live) const { return turn_ % live; }

  /// For the state before each step of the batch: a row for each variable.
  [[nodiscard]] double* const* states() const { return rows_.from(); }

  /// Says that the states of the steps from `first` up to `last` have been written.
  void note(Index first, Index last, int regime) {
    std::fill(regimes_.begin() + first, regimes_.begin() + last, regime);
    noted_ = last;
  }

  /// At the end of a batch, whose times are given as by a StepCursor.
  void screen(double* const* times, Visits& visits);

 private:
  void screen(int regime, double* const* times, Visits& visits);

  const CompiledModel& model_;
  const Timetable& timetable_;
  Index variables_;
  Index turn_ = 0;
  Index noted_ = 0;
  std::array<int, StepCursor::batch> regimes_{};
  Rows rows_;  // the states, the lengths, and the two results
  std::vector<const double*> in_;
  Workspace workspace_;
};

/// From the inputs of a step to two flags: that the drift is too steep for it, and that it takes a
/// denominator through zero. Empty if the regime has no dt, or if the state makes no difference.
Program screening_program(const Regimes& model, int regime);

/// Whether the drift is infinite somewhere on the way that the step takes without noise.
bool leaps_over_pole(const Regimes& model, const Visits::Suspect& suspect);

/// Whether the step without noise ends far from where many short ones do.
bool overshoots(const Regimes& model, const Visits::Suspect& suspect);

}  // namespace variates::detail
