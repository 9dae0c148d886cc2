#include "jumps/pace.hpp"

#include "core/checks.hpp"

namespace variates::detail {

void Pace::check(Index path, std::uint64_t count, double t, const std::string& name) {
  marks_.resize(block_.paths, {0, span_.low});
  const std::uint64_t events = count - marks_[path].first;
  const double passed = t - marks_[path].second;
  if (events < 1024) return;
  marks_[path] = {count, t};
  const auto where = [&] {
    return text("Path ", options_.first + block_.first + path, " has had ", events, " events");
  };
  if (passed <= 1e-12 * (span_.high - span_.low)) {
    refuse(where(), " at t = ", significant(t, 6), " without time passing, the last by ", name,
           ". The model chatters or explodes there. Leave a gap between levels that hand a path "
           "back and forth, give a jump a reset that leaves its level, or end the run by stop=.");
  }
  const double to_come = static_cast<double>(events) / passed * (span_.high - t);
  if (count < patience_ || !never_ends(to_come, options_.paths)) return;
  refuse(where(), " in a time of ", significant(passed, 2), " at t = ", significant(t, 6),
         ", the last by ", name, ". At that pace it needs ", significant(to_come, 2),
         " more, and the run would never end. If the model explodes, end its paths with "
         "stop=Above(...); otherwise use a shorter time span.");
}

}  // namespace variates::detail
