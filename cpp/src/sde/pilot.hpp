#pragma once

#include <vector>

#include "sde/plan.hpp"

namespace variates::detail {

/// The bias of a mean, as a share of the spread, or of a variance, as a share of itself.
struct Bias {
  Index column;  // of the output time
  double size;
  double error;  // the standard error of the size

  [[nodiscard]] bool is_small() const { return 1.3 * size + 2.5 * error <= 0.02; }
  [[nodiscard]] bool is_large() const { return size > 0.012 && size > 4 * error; }
};

/// Trial runs on a timetable and on its halves, with the same noise. For a scheme of order 1, the
/// bias of the first is twice their difference.
class Pilot {
 public:
  /// No more paths are ever run.
  static constexpr Index most_paths = 8192;

  /// The plan's starts and first regimes must serve that many.
  Pilot(const Plan& plan, const Workers& workers);

  /// Adds paths until all biases are small, or one is large, or more would take too long.
  std::vector<Bias> biases(const Timetable& timetable);

  /// Whether the last trial was seen in a regime.
  [[nodiscard]] bool has_visited(int regime) const { return visited_[regime]; }

 private:
  /// Adds rows to `values`, and gives the number of candidates.
  double run(const Timetable& timetable, bool is_coarse, Index first, Matrix& values);

  [[nodiscard]] std::vector<Bias> compared(const Matrix& coarse, const Matrix& fine) const;

  const Plan& plan_;
  const Workers& workers_;
  Index quantities_;              // the variables, the tracked values, and the time up to a stop
  std::vector<Index> columns_;    // the output times that are compared
  std::vector<Interval> ranges_;  // of each variable, over the run
  std::vector<bool> visited_;
};

}  // namespace variates::detail
