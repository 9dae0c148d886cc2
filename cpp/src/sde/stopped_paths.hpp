#pragma once

#include <algorithm>
#include <vector>

#include "core/rows.hpp"
#include "jumps/switcher.hpp"
#include "sde/plan.hpp"

namespace variates::detail {

/// Keeps the last values of a block's stopped paths, so that they can give up their lanes.
class StoppedPaths {
 public:
  StoppedPaths(const Plan& plan, Switcher& switcher, Index paths)
      : model_(plan.model),
        switcher_(switcher),
        is_halted_(model_.can_stop ? paths : 0),
        times_(is_halted_.size(), infinity),
        regimes_(is_halted_.size()) {
    if (model_.can_stop) values_.reserve(model_.layout.hazard(), paths);
  }

  // By path.
  [[nodiscard]] const double* times() const { return model_.can_stop ? times_.data() : nullptr; }
  [[nodiscard]] const double* values(Index row) const { return values_[row]; }
  [[nodiscard]] const std::vector<int>& regimes() const { return regimes_; }

  [[nodiscard]] bool is_halted(Index lane) const {
    return !halted_.empty() && is_halted_[lane] != 0;
  }

  /// The lane takes no more steps.
  void halt(Index lane) {
    switcher_.stop(lane);
    halted_.push_back(lane);
    is_halted_[lane] = 1;
  }

  /// value(k) gives row k of the state.
  template <class Value>
  void keep(Index path, int regime, double t, Value value) {
    times_[path] = t;
    regimes_[path] = regime;
    for (Index k = 0; k < model_.layout.hazard(); ++k) values_[k][path] = value(k);
  }

  void stop(Index lane, double t, const double* const* states) {
    halt(lane);
    keep(switcher_.paths()[lane], switcher_.regimes()[lane], t,
         [&](Index k) { return states[k][lane]; });
  }

  /// Calls drop(lane) for each halted lane, from the last to the first.
  template <class Drop>
  void release(Drop drop) {
    std::ranges::sort(halted_, std::greater());
    for (const Index lane : halted_) {
      is_halted_[lane] = 0;
      drop(lane);
    }
    halted_.clear();
  }

 private:
  const CompiledModel& model_;
  Switcher& switcher_;
  std::vector<Index> halted_;
  std::vector<std::uint8_t> is_halted_;
  std::vector<double> times_;
  std::vector<int> regimes_;
  Rows values_;
};

}  // namespace variates::detail
