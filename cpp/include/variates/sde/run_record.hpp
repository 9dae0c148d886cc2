#pragma once

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "variates/sde/sde.hpp"

namespace variates {

/// What one run tells beside its results: how its steps went, and a sample of the times and states
/// that it visited. With it, a caller of simulate_into learns what Paths::dt and Paths::doubt hold.
/// Copies share one record.
class RunRecord {
 public:
  RunRecord();

  /// The record of a model without a state, which visited these times.
  explicit RunRecord(std::span<const double> times);

  /// The stepping for a run that writes this record, which must outlive that run.
  [[nodiscard]] Stepping attached_to(Stepping stepping) const;

  /// The largest step that was allowed.
  [[nodiscard]] double dt() const;

  /// Why the steps may not be accurate enough; empty if they are.
  [[nodiscard]] const std::string& warning() const;

  /// Whether the run ended before it visited anything.
  [[nodiscard]] bool is_empty() const;

 private:
  friend class SpotCheck;
  std::shared_ptr<detail::Visits> visits_;
};

/// Picks visits of a run at which to compare a tape with the function that it was traced from.
class SpotCheck {
 public:
  /// `comparisons` gives the outcomes of the tape's comparisons, after a first output that is
  /// ignored. `probes` has a row for each input of the tape and a column for each of some points,
  /// which supply the inputs after the time and the `states`.
  SpotCheck(const Function& tape, const Function& comparisons, RowMatrix probes, Index states);

  /// A row for each point, with its inputs and then the tape's values: `spread` points from all
  /// over the run, and one on either side of each comparison. No regimes stand for all.
  [[nodiscard]] RowMatrix at(const RunRecord& record, std::vector<int> regimes, Index spread) const;

 private:
  class Programs;
  std::shared_ptr<const Programs> programs_;
};

}  // namespace variates
