#pragma once

#include <cstdint>
#include <stdexcept>
#include <string>
#include <vector>

#include "jumps/path_blocks.hpp"

namespace variates::detail {

/// A path whose events come so fast that the run would never end.
struct ExplosionError : std::invalid_argument {
  using std::invalid_argument::invalid_argument;
};

/// The advice that ends the message of an ExplosionError.
inline constexpr const char* explosion_advice =
    " End its paths with stop=Above(...), or use a shorter time span.";

/// For a rate of the state, or a reset, whose value is beyond the range of a double.
[[noreturn]] void refuse_overflow(const std::string& name, double t);

/// Counts the events of each path of a block that have no bound on their number, and refuses a
/// path on which time stands still. Holding times and levels must also keep a rate at which the
/// run can end. Rates of the state may come in bursts, so a LookAhead judges those.
class EventCounter {
 public:
  EventCounter(Interval span, const PathOptions& options, const PathBlock& block)
      : span_(span), options_(options), block_(block) {}

  [[nodiscard]] std::uint64_t count(Index path) const {
    return counts_.empty() ? 0 : counts_[path];
  }

  [[nodiscard]] bool is_idle() const { return counts_.empty(); }

  /// `name` is that of the event, which comes from a rate, or else from a holding time or a level.
  void note(Index path, double t, const std::string& name, bool is_by_rate) {
    if (counts_.empty()) counts_.resize(block_.paths);
    if (++counts_[path] % window == 0) check_time_passes(path, counts_[path], t, name);
    if (!is_by_rate) note_triggered(path, t, name);
  }

  /// For a caller that counts by itself, now and then.
  void check_time_passes(Index path, std::uint64_t count, double t, const std::string& name);

 private:
  static constexpr std::uint64_t window = 1024;

  struct Mark {
    std::uint64_t count;
    double t;
  };

  void note_triggered(Index path, double t, const std::string& name);
  [[nodiscard]] std::string had(Index path, std::uint64_t events) const;
  [[noreturn]] void refuse_standstill(Index path, std::uint64_t events, double t,
                                      const std::string& name) const;

  Interval span_;
  const PathOptions& options_;
  const PathBlock& block_;
  std::vector<std::uint64_t> counts_;
  std::vector<Mark> marks_;  // of each path's last check

  // Of holding times and levels: each path's count with the time of its last check, and the sum.
  std::vector<Mark> triggered_;
  std::uint64_t all_triggered_ = 0;
};

}  // namespace variates::detail
