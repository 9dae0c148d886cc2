#pragma once

#include <map>
#include <optional>

#include "jumps/path_blocks.hpp"
#include "sde/leaping_path.hpp"
#include "sde/plan.hpp"

namespace variates::detail {

/// Tells an explosion from a burst. A path's past can't: an epidemic starts just as a pure birth
/// process does. So once a block has had many events, rough paths are run from the state of its
/// busiest one to the end of the span. The run is refused only if all of them have too many
/// events, or so many of them that some real path is sure to. That changes no path, and depends on
/// neither the threads nor a clock.
class LookAhead {
 public:
  /// `first_look` is the number of the block's events that make a first look worth its cost.
  LookAhead(const Plan& plan, const PathBlock& block, Index first_look);

  /// `all_events` are those of the block's rates without a bound, so far.
  [[nodiscard]] bool is_due(Index all_events) const { return all_events >= next_; }

  /// Throws an ExplosionError if the path, which has had `events`, would never end.
  void judge(Index path, Index events, Index all_events, const PathState& state);

 private:
  /// A rough path that has too many events.
  struct Runaway {
    double events;
    double t;
    double first_rate;
    double last_rate;
    std::string name;  // of its most frequent event
    bool is_extrapolated;
  };

  /// `alike` is the number of paths that are taken to be as busy.
  std::optional<Runaway> follow(const PathState& state, const Seed& seed, Index leaps, Index alike);

  const Plan& plan_;
  const PathBlock& block_;
  Index first_look_;
  Index next_;
  std::map<int, LeapTerms> terms_;
};

}  // namespace variates::detail
