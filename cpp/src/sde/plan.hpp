#pragma once

#include <optional>
#include <vector>

#include "jumps/exits.hpp"
#include "sde/equation.hpp"
#include "sde/step_programs.hpp"
#include "sde/timetable.hpp"
#include "variates/sde/switching_sde.hpp"

namespace variates::detail {

struct ResetPlan {
  Program program;  // From t, y and z to the new state; empty if the state carries over.
  Sampler noise;
  Index number = 0;  // among the resets of the model
};

/// A model, checked and compiled for one call.
struct Plan {
  Plan(const SwitchingSde& model, const Start& y0, const std::vector<double>& t,
       const PathOptions& path_options, const Stepping& stepping, const Workers& workers);

  [[nodiscard]] Index variables() const { return start.variables(); }
  [[nodiscard]] int regimes() const { return static_cast<int>(equations.size()); }

  /// Whether some regime that moves has no dt.
  [[nodiscard]] bool lacks_dt() const;

  /// `choice` serves the regimes that have no dt.
  [[nodiscard]] Timetable timetable(const StepChoice& choice) const;

  /// The paths in a block: enough to share the cost of a step, and few enough for the cache.
  [[nodiscard]] Index block_size(const Timetable& timetable) const;

  /// As many threads as the work is worth.
  [[nodiscard]] Workers team(const Workers& workers, const Timetable& timetable) const;

  const Start& start;
  const std::vector<double>& times;
  const PathOptions& options;
  Interval span;

  // For each regime.
  std::vector<Equation> equations;
  std::vector<Scheme> schemes;
  std::vector<std::optional<double>> dts;  // infinite for one that stands still
  std::vector<Exits> exits;
  std::vector<std::vector<ResetPlan>> resets;  // one for each exit

  StepPrograms programs;
  Index reset_count = 0;
  bool is_bounded = false;

 private:
  [[nodiscard]] double nanoseconds_a_path(const Timetable& timetable) const;
};

void check_stepping(const Stepping& stepping);
void check_dt(double dt, Interval span);
void check_start(const Start& start, Index paths);

}  // namespace variates::detail
