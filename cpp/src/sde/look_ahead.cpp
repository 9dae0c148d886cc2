#include "sde/look_ahead.hpp"

#include <array>
#include <cmath>

#include "core/checks.hpp"
#include "jumps/event_counter.hpp"
#include "variates/core/errors.hpp"

namespace variates::detail {
namespace {

constexpr Index rough_paths = 16;

// The leaps that a rough path may take grow with the events that the block has had.
constexpr Index fewest_leaps = 1 << 10;
constexpr Index most_leaps = 1 << 18;

// A rough path that has used up so many leaps is taken to go on at its rate of events, unless that
// falls. A verdict that rests on this must be confirmed by one far longer path.
constexpr Index leaps_for_a_trend = 1 << 13;
constexpr Index leaps_to_confirm = 1 << 20;

// A path that the rough ones have misjudged is refused after this many events of its own.
constexpr double most_events = 4e9;

// The factor by which the rate of events must grow for a model to be said to explode.
constexpr double explosive_growth = 10;

// Whether some of the `copies` of a path is all but sure to run away, if so many rough paths do.
// Three of them are put down to chance.
bool is_certain(Index runaways, double copies) {
  const double chance = static_cast<double>(runaways - 3) / rough_paths;
  return runaways >= rough_paths || (chance > 0 && std::pow(1 - chance, copies) < 1e-3);
}

bool log_fits(double events, Index paths) {
  try {
    check_log_fits(events, 1, paths);
  } catch (const OutOfMemoryError&) {
    return false;
  }
  return true;
}

// The model's functions may raise at a state that only a rough path comes to.
bool leaps_on(LeapingPath& path) {
  try {
    return path.leap();
  } catch (const std::exception&) {
    return false;
  }
}

}  // namespace

// The first block stands for the model, so the others need to look only for rare explosions.
LookAhead::LookAhead(const Plan& plan, const PathBlock& block, Index first_look)
    : plan_(plan),
      block_(block),
      first_look_(plan.model.calls_back() ? first_look / 8 : first_look),
      next_(block.first == 0 ? first_look_ : 4 * first_look_) {}

void LookAhead::judge(Index path, Index events, Index all_events, const PathState& state) {
  next_ = all_events + std::min<Index>(3 * all_events, 1 << 28);
  const std::int64_t number = plan_.options.first + block_.first + path;
  if (static_cast<double>(events) > most_events) {
    refuse<ExplosionError>("Path ", number, " has had ", events,
                           " events by t = ", significant(state.t, 6),
                           ", and the run would never end.", explosion_advice);
  }
  // So many paths of the run are about as busy. One that stands out in its block may be the only
  // one to become much busier still.
  const double share =
      std::min(1.0, static_cast<double>(all_events) / static_cast<double>(block_.paths * events));
  const double copies = std::max(1.0, share * static_cast<double>(plan_.options.paths));
  const Index alike = share < 1.0 / 16 ? 1 : static_cast<Index>(copies);
  const Index leaps = std::clamp(all_events / (first_look_ / 512), fewest_leaps, most_leaps);
  const Seed seed(number, all_events);
  const std::optional<Runaway> found = follow(state, seed.derive(0), leaps, alike);
  if (!found) return;
  next_ = all_events + std::min<Index>(all_events / 2, 1 << 28);
  for (Index k = 1, runaways = 1; !is_certain(runaways, copies); ++k) {
    if (!is_certain(runaways + rough_paths - k, copies)) return;
    if (follow(state, seed.derive(k), leaps, alike)) ++runaways;
  }
  const auto& [to_come, t, first_rate, last_rate, name, is_extrapolated] = *found;
  const Index longer = plan_.model.calls_back() ? leaps_to_confirm / 16 : leaps_to_confirm;
  if (is_extrapolated && !follow(state, seed.derive(rough_paths), longer, alike)) {
    next_ = all_events + std::min<Index>(7 * all_events, 1 << 30);
    return;
  }
  const std::string verdict =
      last_rate > explosive_growth * first_rate
          ? text("The model explodes: on path ", number, ", the rate of events grows from ",
                 significant(first_rate, 2), " at t = ", significant(state.t, 6), " to about ",
                 significant(last_rate, 2), " by t = ", significant(t, 3))
          : text("The model explodes, or the span is too long for it: path ", number, " has about ",
                 significant(last_rate, 2), " events in unit time at t = ", significant(t, 3));
  refuse<ExplosionError>(
      verdict, ", most of them by ", name, ". It would need at least ",
      significant(std::min(to_come, 1e300), 1), " more",
      never_ends(to_come, 1) || alike == 1 ? "" : text(", as would some ", alike, " paths"),
      never_ends(to_come, alike) ? ", so the run would never end."
                                 : ", which is more than memory can hold.",
      explosion_advice);
}

std::optional<LookAhead::Runaway> LookAhead::follow(const PathState& state, const Seed& seed,
                                                    Index leaps, Index alike) {
  LeapingPath path(plan_.model, terms_, state, plan_.span.high, seed);
  double first_rate = 0;
  const auto runaway = [&](double events) {
    Index exit = 0;
    path.rates().maxCoeff(&exit);
    return Runaway{events,
                   path.state().t,
                   first_rate,
                   path.rates().sum(),
                   plan_.model.exits[path.rated_regime()].names[exit],
                   events > path.events()};
  };
  std::array<double, 2> event_rates{};
  for (double& event_rate : event_rates) {
    const double start = path.state().t;
    const double before = path.events();
    for (Index k = 0; k < leaps / 2; ++k) {
      block_.poll(plan_.variables());
      const bool goes_on = leaps_on(path);
      if (first_rate == 0) first_rate = path.rates().sum();
      if (never_ends(path.events(), alike)) return runaway(path.events());
      if (goes_on) continue;
      // Growth that only the span ends would fill the memory long before it took too long.
      const bool has_grown = path.rates().sum() > explosive_growth * first_rate;
      if (!has_grown || !plan_.options.log_switches || log_fits(path.events(), alike)) return {};
      return runaway(path.events());
    }
    event_rate = (path.events() - before) / (path.state().t - start);
  }
  const double events = path.events() + event_rates[1] * (plan_.span.high - path.state().t);
  if (leaps < leaps_for_a_trend || !(event_rates[1] >= 0.9 * event_rates[0])) return {};
  if (path.rates().size() == 0 || !never_ends(events, alike)) return {};
  return runaway(events);
}

}  // namespace variates::detail
