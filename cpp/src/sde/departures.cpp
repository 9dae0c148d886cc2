#include "sde/departures.hpp"

#include <cmath>
#include <numeric>

#include "core/checks.hpp"
#include "sde/state_error.hpp"

namespace variates::detail {

Departures::Departures(const Plan& plan, const PathBlock& block, Switcher& switcher,
                       StoppedPaths& stopped, double* const* rows, Visits* visits)
    : plan_(plan),
      model_(plan.model),
      block_(block),
      switcher_(switcher),
      stopped_(stopped),
      clocks_(rows[0]),
      parameters_(rows + 1),
      visits_(visits),
      variables_(plan.variables()),
      reviews_(model_.has_barriers || model_.layout.tracked > 0),
      hazard_key_(model_.layout.has_hazard ? seed_for(plan.options, Purpose::hazards).words()
                                           : Key{}),
      hazard_counts_(model_.layout.has_hazard ? block.paths : 0),
      hazard_picks_(hazard_counts_.size()),
      slacks_(model_.has_barriers ? block.paths : 0),
      reset_noise_(model_.reset_count),
      look_ahead_(plan, block, 1 << 17) {}

void Departures::start(double* const* states) {
  std::fill_n(clocks_, block_.paths, plan_.span.low);
  for (Index lane = 0; lane < block_.paths; ++lane) {
    enter(lane);
    if (model_.layout.has_hazard) draw_hazard(lane, states);
  }
  if (reviews_) review_once(states, true);
}

void Departures::enter(Index lane) {
  const RowMatrix& parameters = model_.programs.parameters;
  for (Index k = 0; k < parameters.cols(); ++k) {
    parameters_[k][lane] = parameters(switcher_.regimes()[lane], k);
  }
  if (reviews_) entered_.push_back(lane);
}

void Departures::draw_hazard(Index lane, double* const* states) {
  const Index path = switcher_.paths()[lane];
  EventDraws draws(hazard_key_, plan_.options.first + block_.first + path, hazard_counts_[path]++);
  states[model_.layout.hazard()][lane] = -std::log(draws.uniform());
  hazard_picks_[path] = draws.uniform();
}

void Departures::settle(Lanes lanes, double* const* states) {
  for (const Index lane : lanes) {
    const int regime = switcher_.regimes()[lane];
    if (visits_ != nullptr) {
      visits_->see(regime, clocks_[lane], states, lane, model_.equations[regime].bounds());
    }
    if (model_.exits[regime].needs_state || model_.reset_count > 0 || model_.is_bounded) {
      by_regime_.add(regime, lane);
    } else {
      switcher_.depart(lane);
      enter(lane);
    }
  }
  by_regime_.drain([&](Index key, Lanes group) {
    const auto regime = static_cast<int>(key);
    const Exits& from = model_.exits[regime];
    if (from.needs_state) {
      moved_.clear();
      for (const Index lane : group) {
        if (from.timers.empty() || switcher_.exit(lane) == no_exit) moved_.push_back(lane);
      }
      gather(regime, moved_, states);
      switcher_.decide(regime, moved_, batch_.from(), variables_);
    }
    for (const Index lane : group) {
      if (switcher_.exit(lane) != no_exit) by_exit_.add(switcher_.exit(lane), lane);
    }
    depart_by_exits(regime, states, true);
  });
  switcher_.schedule(lanes);
}

void Departures::look_ahead(Lanes lanes, const double* const* states) {
  const auto events = [&](Index lane) { return hazard_counts_[switcher_.paths()[lane]]; };
  const Index lane = std::ranges::max(lanes, {}, events);
  const std::span deadlines = switcher_.deadlines(lane);
  look_ahead_.judge(switcher_.paths()[lane], static_cast<Index>(events(lane)), fired_,
                    {clocks_[lane], switcher_.regimes()[lane], state_in(states, variables_, lane),
                     std::vector(deadlines.begin(), deadlines.end())});
}

void Departures::fire(Lanes lanes, double* const* states) {
  fired_ += std::ssize(lanes);
  if (look_ahead_.is_due(fired_)) look_ahead(lanes, states);
  for (const Index lane : lanes) by_regime_.add(switcher_.regimes()[lane], lane);
  by_regime_.drain([&](Index key, Lanes group) {
    const auto regime = static_cast<int>(key);
    const Exits& from = model_.exits[regime];
    double* const* const rates = evaluate(regime, &CrossingPrograms::rates, group, states);
    for (Index i = 0; const Index lane : group) {
      if (visits_ != nullptr) {
        visits_->see(regime, clocks_[lane], states, lane, model_.equations[regime].bounds());
      }
      const double total = checked_total(from, clocks_[lane], rates, i);
      const double point = hazard_picks_[switcher_.paths()[lane]] * total;
      int kind = 0;
      for (double sum = 0; total > 0 && (sum += rates[kind][i]) <= point;) ++kind;
      // The state may have moved on to where nothing can happen.
      if (total > 0) by_exit_.add(from.first_hazard() + kind, lane);
      if (total == 0) switcher_.pass(lane, from.first_hazard(), clocks_[lane]);
      draw_hazard(lane, states);
      ++i;
    }
    depart_by_exits(regime, states, false);
  });
}

void Departures::land(const Landing& landing, double* const* states) {
  const Passage& passage = landing.passage;
  const Index lane = passage.lane;
  for (Index k = 0; k < model_.layout.size(); ++k) states[k][lane] = landing.state[k];
  clocks_[lane] = landing.t;
  slacks_[passage.path] = landing.slack;
  if (model_.equations[passage.regime].boundary() != Boundary::truncate) {
    clip(passage.regime, {&lane, 1}, states);
  }
  if (visits_ != nullptr) {
    visits_->see(passage.regime, landing.t, states, lane,
                 model_.equations[passage.regime].bounds());
  }
  if (landing.exit == stop_exit) {
    stopped_.stop(lane, landing.t, states);
  } else {
    depart(passage.regime, landing.exit, {&lane, 1}, states, false);
  }
}

void Departures::review_once(double* const* states, bool stops_only) {
  const Index tracked = model_.layout.tracked;
  block_.poll(8 * std::ssize(entered_));
  for (const Index lane : entered_) by_regime_.add(switcher_.regimes()[lane], lane);
  entered_.clear();
  by_regime_.drain([&](Index key, Lanes group) {
    const auto regime = static_cast<int>(key);
    const std::vector<Watch::Barrier>& barriers = model_.watches[regime].barriers();
    double* const* const found = evaluate(regime, &CrossingPrograms::at_end, group, states);
    for (Index i = 0; const Index lane : group) {
      for (Index k = 0; k < tracked; ++k) states[variables_ + k][lane] = found[k][i];
      const auto crossed = std::ranges::find_if(barriers, [&](const Watch::Barrier& each) {
        const double gap = found[tracked + (&each - barriers.data())][i];
        return each.is_closed ? gap <= 0 : gap < -slacks_[switcher_.paths()[lane]];
      });
      ++i;
      if (crossed == barriers.end()) continue;
      if (crossed->exit == stop_exit) {
        stopped_.stop(lane, clocks_[lane], states);
      } else if (stops_only) {
        entered_.push_back(lane);
      } else {
        by_exit_.add(crossed->exit, lane);
      }
    }
    depart_by_exits(regime, states, false);
  });
}

void Departures::depart_by_exits(int regime, double* const* states, bool was_due) {
  by_exit_.drain([&](Index exit, Lanes lanes) {
    depart(regime, static_cast<int>(exit), lanes, states, was_due);
  });
}

void Departures::depart(int regime, int exit, Lanes lanes, double* const* states, bool was_due) {
  const int target = model_.exits[regime].targets[exit];
  if (model_.resets[regime][exit].program.size() > 0) {
    apply_reset(regime, exit, lanes, states);
    clip(target, lanes, states);
  } else if (model_.is_bounded &&
             (model_.equations[target].boundary() != Boundary::truncate ||
              model_.equations[regime].bounds() != model_.equations[target].bounds())) {
    // With equal bounds that truncate, the state keeps its overshoot, as it does from step to step.
    clip(regime, lanes, states);
    clip(target, lanes, states);
  }
  for (const Index lane : lanes) {
    if (was_due) {
      switcher_.depart(lane);
    } else {
      switcher_.leave(lane, exit, clocks_[lane]);
    }
    enter(lane);
  }
  if (!was_due && target != regime) switcher_.schedule(lanes);
}

void Departures::apply_reset(int regime, int exit, Lanes lanes, double* const* states) {
  const ResetPlan& reset = model_.resets[regime][exit];
  const Index noises = reset.noise.variables();
  const Index count = std::ssize(lanes);
  batch_.reserve(1 + 2 * variables_ + noises, count);
  gather(regime, lanes, states);
  std::optional<PathSamples>& law = reset_noise_[reset.number];
  if (noises > 0 && !law) {
    const Seed seed = seed_for(plan_.options, Purpose::resets)
                          .derive(regime)
                          .derive(model_.exits[regime].targets[exit]);
    law.emplace(reset.noise, seed.derive(reset.kind), plan_.options.first + block_.first,
                block_.paths);
  }
  for (Index i = 0; law && i < count; ++i) {
    const double* const z = law->next(switcher_.paths()[lanes[i]]);
    for (Index k = 0; k < noises; ++k) batch_[1 + variables_ + k][i] = z[k];
  }
  double* const* const out = batch_.from(1 + variables_ + noises);
  reset.program.run(workspace_, count, batch_.from(), out);
  for (Index k = 0; k < variables_; ++k) {
    for (Index i = 0; i < count; ++i) {
      states[k][lanes[i]] = out[k][i];
      if (!std::isfinite(out[k][i])) refuse_reset(reset, batch_[0][i], batch_[1 + k][i], out[k][i]);
    }
  }
}

double* const* Departures::evaluate(int regime, Program CrossingPrograms::* program, Lanes lanes,
                                    double* const* states) {
  const CrossingPrograms& programs = model_.crossings[regime];
  const Index count = std::ssize(lanes);
  batch_.reserve(programs.inputs, count);
  results_.reserve(model_.layout.tracked + 2 * std::ssize(model_.watches[regime].barriers()) +
                       std::ssize(model_.exits[regime].hazards),
                   count);
  for (Index i = 0; i < count; ++i) batch_[CrossingPrograms::end][i] = clocks_[lanes[i]];
  for (Index k = 0; k < model_.layout.hazard(); ++k) {
    double* const to =
        batch_[(k < variables_ ? programs.after : Index{CrossingPrograms::before}) + k];
    for (Index i = 0; i < count; ++i) to[i] = states[k][lanes[i]];
  }
  (programs.*program).run(workspace_, count, batch_.from(), results_.from());
  return results_.from();
}

void Departures::gather(int regime, Lanes lanes, double* const* states) {
  const Index count = std::ssize(lanes);
  batch_.reserve(1 + variables_, count);
  for (Index i = 0; i < count; ++i) batch_[0][i] = clocks_[lanes[i]];
  for (Index k = 0; k < variables_; ++k) {
    const auto [low, high] = model_.equations[regime].bounds()[k];
    const double* const from = states[k];
    double* const to = batch_[1 + k];
    for (Index i = 0; i < count; ++i) to[i] = std::min(std::max(from[lanes[i]], low), high);
  }
}

void Departures::clip(int regime, Lanes lanes, double* const* states) const {
  for (Index k = 0; model_.is_bounded && k < variables_; ++k) {
    const auto [low, high] = model_.equations[regime].bounds()[k];
    for (const Index lane : lanes) states[k][lane] = std::clamp(states[k][lane], low, high);
  }
}

}  // namespace variates::detail
