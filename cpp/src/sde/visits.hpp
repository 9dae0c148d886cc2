#pragma once

#include <algorithm>
#include <map>
#include <vector>

#include "sde/pool.hpp"
#include "tape/interval.hpp"

namespace variates::detail {

/// A sample of the times and states that a run visits in each regime, spread over the whole run.
/// Python holds its tapes against their functions there. Only a call's first block adds to it.
class Visits {
 public:
  void see(int regime, const Pool& pool, Index lanes, const std::vector<Interval>& bounds) {
    Log& log = logs_[regime];
    if (lanes == 0 || log.seen++ % log.stride != 0) return;
    std::vector<double>& rows = log.looks.emplace_back();
    for (Index k = 0; k < std::min<Index>(lanes, 4); ++k) {
      const Index lane = log.next_lane++ % lanes;
      rows.insert(rows.end(), {static_cast<double>(regime), pool[Pool::time][lane]});
      for (Index j = 0; j < pool.variables(); ++j) {
        rows.push_back(std::clamp(pool[Pool::state + j][lane], bounds[j].low, bounds[j].high));
      }
    }
    if (std::ssize(log.looks) < most_looks) return;
    for (Index k = 1; k < most_looks / 2; ++k) log.looks[k] = std::move(log.looks[2 * k]);
    log.looks.resize(most_looks / 2);
    log.stride *= 2;
  }

  /// Rows of the regime, the time and the state, one after another.
  [[nodiscard]] std::vector<double> rows() const {
    std::vector<double> all;
    for (const auto& [regime, log] : logs_) {
      for (const std::vector<double>& look : log.looks) {
        all.insert(all.end(), look.begin(), look.end());
      }
    }
    return all;
  }

 private:
  static constexpr Index most_looks = 64;

  struct Log {
    std::vector<std::vector<double>> looks;
    Index seen = 0;
    Index stride = 1;
    Index next_lane = 0;
  };

  std::map<int, Log> logs_;
};

}  // namespace variates::detail
