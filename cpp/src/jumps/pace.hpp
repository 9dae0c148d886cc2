#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "jumps/path_blocks.hpp"

namespace variates::detail {

/// Counts the events of each path of a block that have no bound on their number, and refuses a
/// path that chatters or explodes.
class Pace {
 public:
  /// A path gets `patience` events before it is judged by how long it would take at that pace.
  Pace(Interval span, const PathOptions& options, const PathBlock& block, std::uint64_t patience)
      : span_(span), options_(options), block_(block), patience_(patience) {}

  [[nodiscard]] std::uint64_t count(Index path) const {
    return counts_.empty() ? 0 : counts_[path];
  }

  [[nodiscard]] bool is_idle() const { return counts_.empty(); }

  /// `name` is that of the event.
  void note(Index path, double t, const std::string& name) {
    if (counts_.empty()) counts_.resize(block_.paths);
    if (++counts_[path] % 1024 == 0) check(path, counts_[path], t, name);
  }

  /// For a caller that counts by itself, now and then.
  void check(Index path, std::uint64_t count, double t, const std::string& name);

 private:
  Interval span_;
  const PathOptions& options_;
  const PathBlock& block_;
  std::uint64_t patience_;
  std::vector<std::uint64_t> counts_;
  std::vector<std::pair<std::uint64_t, double>> marks_;  // the count and time of the last check
};

}  // namespace variates::detail
