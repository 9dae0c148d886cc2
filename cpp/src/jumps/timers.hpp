#pragma once

#include <map>
#include <utility>
#include <vector>

#include "jumps/exits.hpp"
#include "jumps/path_blocks.hpp"
#include "random/path_samples.hpp"

namespace variates::detail {

/// When the holding times of a block's paths run out. Paths count from the start of the block.
class Timers {
 public:
  Timers(const std::vector<Exits>& exits, const std::vector<double>& times,
         const PathOptions& options, const PathBlock& block);

  [[nodiscard]] bool is_empty() const { return most_ == 0; }

  /// Starts all timers of a regime at time t, or one of them again.
  void start(Index path, int regime, double t);
  void restart(Index path, int regime, Index timer, double t);

  [[nodiscard]] std::span<const double> deadlines(Index path, int regime) const {
    return {deadlines_.data() + path * most_, exits_[regime].timers.size()};
  }

  /// The first time within the span at which one runs out, or infinity, and its exit.
  [[nodiscard]] std::pair<double, int> next(Index path, int regime) const;

 private:
  const std::vector<Exits>& exits_;
  const std::vector<double>& times_;
  const PathOptions& options_;
  const PathBlock& block_;
  Index most_ = 0;  // timers in one regime
  std::vector<double> deadlines_;
  std::map<std::pair<int, Index>, PathSamples> draws_;
};

}  // namespace variates::detail
