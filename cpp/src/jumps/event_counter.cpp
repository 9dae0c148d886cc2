#include "jumps/event_counter.hpp"

#include <cmath>
#include <utility>

#include "core/checks.hpp"

namespace variates::detail {

void refuse_overflow(const std::string& name, double t) {
  refuse<ExplosionError>(name, " gave inf at t = ", significant(t, 6),
                         ", but must be finite. Unless it divides by 0 there, the model explodes.",
                         explosion_advice);
}

void EventCounter::check_time_passes(Index path, std::uint64_t count, double t,
                                     const std::string& name) {
  marks_.resize(block_.paths, {0, span_.low});
  const std::uint64_t events = count - marks_[path].count;
  if (events < window) return;
  const double passed = t - std::exchange(marks_[path], {count, t}).t;
  if (passed <= 1e-12 * std::min(std::abs(t), span_.high - span_.low)) {
    refuse_standstill(path, events, t, name);
  }
}

void EventCounter::note_triggered(Index path, double t, const std::string& name) {
  if (triggered_.empty()) triggered_.resize(block_.paths, {0, span_.low});
  ++all_triggered_;
  Mark& own = triggered_[path];
  if (++own.count % window != 0) return;
  const double passed = t - std::exchange(own.t, t);
  if (passed <= 1e-12 * (span_.high - span_.low)) refuse_standstill(path, window, t, name);
  const double to_come = static_cast<double>(window) / passed * (span_.high - t);
  if (own.count < 1 << 16 || all_triggered_ < 1 << 20) return;
  if (!never_ends(to_come, options_.paths)) return;
  refuse<ExplosionError>(had(path, window), " in a time of ", significant(passed, 2),
                         " at t = ", significant(t, 6), ", the last by ", name,
                         ". At that rate it needs ", significant(to_come, 2),
                         " more, and the run would never end.", explosion_advice);
}

std::string EventCounter::had(Index path, std::uint64_t events) const {
  return text("Path ", options_.first + block_.first + path, " has had ", events, " events");
}

void EventCounter::refuse_standstill(Index path, std::uint64_t events, double t,
                                     const std::string& name) const {
  refuse<ExplosionError>(
      had(path, events), " at t = ", significant(t, 6), " without time passing, the last by ", name,
      ". The model chatters or explodes there. Leave a gap between levels that hand a path back "
      "and forth, give a jump a reset that leaves its level, or end the run by stop=.");
}

}  // namespace variates::detail
