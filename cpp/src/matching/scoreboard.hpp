#pragma once

#include <vector>

#include "core/parallel.hpp"
#include "matching/tuning.hpp"
#include "variates/vectors/match_options.hpp"

namespace variates::detail {

/// Records the error of each iterate, and knows which is the best and whether progress has ended.
class Scoreboard {
 public:
  /// Errors are measured from `target`, and progress towards `aim`, its attainable stand-in.
  Scoreboard(const Matrix& target, const Matrix& aim, const MatchOptions& options,
             const Workers& workers);

  void record(const Matrix& corr);

  [[nodiscard]] int iterations() const { return static_cast<int>(report_.history.size()) - 1; }
  [[nodiscard]] int best_iteration() const { return best_iteration_; }
  [[nodiscard]] bool last_is_best() const { return best_iteration_ == iterations(); }

  /// Whether every iteration so far has halved the error.
  [[nodiscard]] bool halving() const { return halving_; }

  /// The tolerance to work to, which is never 0.
  [[nodiscard]] double tolerance() const { return tolerance_; }

  /// The largest entry by which the best iterate misses the aim.
  [[nodiscard]] double miss() const { return miss_; }
  [[nodiscard]] bool close_enough() const { return miss_ <= tolerance_; }

  /// Whether the last iteration cut the distance of the one before it to `share`.
  [[nodiscard]] bool last_step_cut_to(double share) const { return last_share_ < share; }

  /// Whether the last iterations have failed to cut the least distance so far as `stall` demands.
  [[nodiscard]] bool stalled(tuning::Stall stall) const;

  [[nodiscard]] const MatchReport& report() const { return report_; }

 private:
  const Matrix& aim_;
  const MatchOptions& options_;
  const Workers& workers_;
  double tolerance_;
  double target_norm_;

  MatchReport report_;
  int best_iteration_ = 0;
  bool halving_ = true;
  double miss_ = 0;
  double last_distance_ = 0;
  double last_share_ = 1;
  std::vector<double> least_distances_;
};

}  // namespace variates::detail
