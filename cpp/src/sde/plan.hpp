#pragma once

#include <optional>
#include <vector>

#include "sde/compiled_model.hpp"
#include "sde/timetable.hpp"

namespace variates::detail {

/// One call, checked and compiled.
struct Plan {
  Plan(const SwitchingSde& sde, const Start& y0, const std::vector<double>& t,
       const PathOptions& path_options, const Stepping& stepping, const Workers& workers,
       bool is_trial = false);

  /// The same call with other output times, which have the same span.
  Plan(const Plan& plan, const std::vector<double>& t);

  [[nodiscard]] Index variables() const { return start.variables(); }
  [[nodiscard]] int regimes() const { return model.count(); }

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

  std::shared_ptr<const CompiledModel> kept;
  const CompiledModel& model;

  /// For each regime; infinite for one that needs no steps.
  std::vector<std::optional<double>> dts;

 private:
  [[nodiscard]] double nanoseconds_a_path(const Timetable& timetable) const;
};

void check_stepping(const Stepping& stepping);
void check_dt(double dt, Interval span);
void check_start(const Start& start, Index paths);

}  // namespace variates::detail
