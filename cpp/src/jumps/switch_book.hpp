#pragma once

#include <numeric>
#include <vector>

#include "jumps/path_blocks.hpp"

namespace variates::detail {

/// The switches of one block, which come in any order of paths.
class SwitchBook {
 public:
  SwitchBook(const PathOptions& options, const PathBlock& block)
      : options_(options), block_(block) {}

  /// Its path counts from the start of the block.
  void add(const Switch& entry) {
    if (!options_.log_switches) return;
    if (switches_.size() == switches_.capacity() && switches_.size() > 1 << 20) {
      check_log_fits(static_cast<double>(switches_.size()), block_.paths, options_.paths);
    }
    switches_.push_back(entry);
  }

  [[nodiscard]] std::vector<Switch> by_path() const {
    if (switches_.empty()) return {};
    std::vector<Index> places(block_.paths + 1);
    for (const Switch& each : switches_) ++places[each.path + 1];
    std::partial_sum(places.begin(), places.end(), places.begin());
    std::vector<Switch> sorted(switches_.size());
    for (const Switch& each : switches_) {
      sorted[places[each.path]++] = {block_.first + each.path, each.time, each.source, each.target};
    }
    return sorted;
  }

 private:
  const PathOptions& options_;
  const PathBlock& block_;
  std::vector<Switch> switches_;
};

}  // namespace variates::detail
