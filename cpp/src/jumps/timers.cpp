#include "jumps/timers.hpp"

#include <algorithm>
#include <cmath>

#include "core/checks.hpp"

namespace variates::detail {

Timers::Timers(const std::vector<Exits>& exits, const std::vector<double>& times,
               const PathOptions& options, const PathBlock& block)
    : exits_(exits), times_(times), options_(options), block_(block) {
  for (const Exits& each : exits) most_ = std::max(most_, std::ssize(each.timers));
  deadlines_.resize(most_ * block.paths);
}

void Timers::start(Index path, int regime, double t) {
  for (Index k = 0; k < std::ssize(exits_[regime].timers); ++k) restart(path, regime, k, t);
}

void Timers::restart(Index path, int regime, Index timer, double t) {
  const Exits& from = exits_[regime];
  const After& after = from.timers[timer];
  double& deadline = deadlines_[path * most_ + timer];
  if (after.law.variables() == 0) {
    // Ten times 0.1 is meant to be the output time 1, whichever way the sum rounds.
    deadline = t + after.time;
    const double slack = std::min(1e-11 * (std::abs(t) + after.time), 1e-6 * after.time);
    const auto near = std::ranges::lower_bound(times_, deadline - slack);
    if (deadline < infinity && near != times_.end() && *near <= deadline + slack) deadline = *near;
    return;
  }
  auto draws = draws_.find({regime, timer});
  if (draws == draws_.end()) {
    const Seed seed = seed_for(options_, Purpose::timers).derive(regime).derive(timer);
    draws = draws_
                .try_emplace({regime, timer}, after.law, seed, options_.first + block_.first,
                             block_.paths)
                .first;
  }
  const double holding = *draws->second.next(path);
  if (!(holding >= 0)) {
    refuse(from.names[from.first_timer() + timer], " drew the holding time ", holding,
           ". Give After a law of positive numbers, such as a truncated one.");
  }
  deadline = t + holding;
}

std::pair<double, int> Timers::next(Index path, int regime) const {
  const Exits& from = exits_[regime];
  const std::span own = deadlines(path, regime);
  const auto first = std::ranges::min_element(own);
  if (first == own.end() || *first > times_.back()) return {infinity, 0};
  return {*first, from.first_timer() + static_cast<int>(first - own.begin())};
}

}  // namespace variates::detail
