#include "sde/block_run.hpp"

#include <cmath>

#include "core/set_bits.hpp"
#include "sde/state_error.hpp"

namespace variates::detail {
namespace {

Rows rows_for(const CompiledModel& model, Index paths) {
  Rows rows;
  rows.reserve(1 + model.programs.parameters.cols() + 2 * (model.layout.size() + 2), paths);
  return rows;
}

// Copies the lanes for which `holds` gives 1. `to` may be `from`.
template <class Holds>
void select_lanes(const std::vector<Index>& from, std::vector<Index>& to, Holds holds) {
  to.resize(from.size());
  const Index* const lanes = from.data();
  Index* next = to.data();
  each_set<1>(
      std::ssize(from), [&](Index i) { return holds(lanes[i]); },
      [&](Index i) { *next++ = lanes[i]; });
  to.resize(next - to.data());
}

}  // namespace

BlockRun::BlockRun(const Plan& plan, const Timetable& timetable, const PathBlock& block,
                   const RunOptions& options)
    : plan_(plan),
      model_(plan.model),
      timetable_(timetable),
      block_(block),
      visits_(options.visits),
      parts_(options.parts),
      see_trail_(options.see_trail),
      size_(model_.layout.size()),
      live_(block.paths),
      rows_(rows_for(model_, live_)),
      states_(rows_.from(1 + model_.programs.parameters.cols())),
      new_states_(states_ + size_ + 2),
      switcher_(model_.exits, plan.times, plan.options, block),
      noise_(seed_for(plan.options, Purpose::steps), plan.options.first + block.first, live_,
             {model_.programs.processes, model_.uniforms, plan.options.antithetic,
              options.merges_noise, model_.channels},
             timetable.steps()),
      crossings_(model_, model_.crossings, seed_for(plan.options, Purpose::crossings).words(),
                 plan.options.first + block.first),
      cut_steps_(plan, timetable, block, switcher_, crossings_, options.parts),
      stopped_(plan, switcher_, live_),
      departures_(plan, block, switcher_, stopped_, rows_.from(), visits_),
      cursor_(timetable, model_.programs.strain >= 0),
      in_(model_.programs.first_shared + model_.programs.shared),
      noise_rows_(model_.programs.noise_inputs.size()) {
  std::copy_n(rows_.from(1), model_.programs.parameters.cols(),
              in_.begin() + model_.programs.first_parameter);
  times_.reserve(step_state + model_.programs.shared, StepCursor::batch);
  if (visits_ != nullptr && StepMonitor::is_needed(model_)) monitor_.emplace(plan, timetable);
}

SwitchLog BlockRun::run(See see) {
  const StepPrograms& programs = model_.programs;
  place_starts(plan_, block_, switcher_.regimes(), states_);
  departures_.start(states_);
  show(timetable_.first_columns(), see);
  departures_.review(states_);
  drop_stopped();

  const Index between_visits = ceil_div(timetable_.steps(), 24);
  const Index work = live_ * (programs.whole.size() + 8) / 8;
  const bool can_stay_in_registers =
      programs.is_one() && !programs.whole.has_calls() && timetable_.steps() > 100;
  Index until_visit = between_visits;
  std::array<Index, StepCursor::batch> columns{};
  for (Index steps = 0; live_ > 0 && (steps = cursor_.next(times_.from(), columns.data())) > 0;) {
    programs.of_time.run(workspace_, steps, times_.from(), times_.from(step_state));
    for (Index step = 0; step < steps && live_ > 0;) {
      const Index first = step;
      const Index last = std::min(steps, step + until_visit);
      block_.poll(programs.calls_back ? 64 * work : work);
      if (can_stay_in_registers && live_ <= simd::width && earliest_due_ > times_[step_end][step]) {
        step = step_in_registers(step, last, columns.data(), see);
      } else {
        noise_.next(noise_rows_.data());
      }
      if (step < last) {
        take_step(step);
        if (columns[step] > 0) show(columns[step], see);
        ++step;
      }
      until_visit -= step - first;
      if (until_visit > 0) continue;
      until_visit = between_visits;
      note_visits(times_[step_end][step - 1]);
    }
    if (monitor_) monitor_->screen(times_.from(), *visits_);
  }
  if (shown_ < std::ssize(plan_.times)) show(std::ssize(plan_.times), see);
  return switcher_.finish();
}

void BlockRun::take_step(Index step) {
  const StepPrograms& programs = model_.programs;
  const double start = times_[step_start][step];
  const double end = times_[step_end][step];
  if (monitor_) {
    const Index lane = monitor_->lane(live_);
    for (Index k = 0; k < plan_.variables(); ++k) monitor_->states()[k][step] = states_[k][lane];
    monitor_->note(step, step + 1, switcher_.regimes()[lane]);
  }
  if (programs.is_one()) {
    double** const in = in_.data();
    for (Index k = 0; k < size_; ++k) in[step_state + k] = states_[k];
    for (Index k = 0; const Index input : programs.noise_inputs) in[input] = noise_rows_[k++];
    for (Index k = 0; k < programs.shared; ++k) {
      in[programs.first_shared + k] = times_[step_state + k] + step;
    }
    programs.whole.run(workspace_, live_, in, new_states_);
  }
  const bool is_watched = model_.has_barriers || model_.layout.has_hazard || programs.strain >= 0;
  if (earliest_due_ <= end || is_watched) {
    const BlockStep whole{start,    end,         cursor_.strains()[step],
                          rows_[0], new_states_, noise_rows_.data()};
    eventful_.clear();
    if (earliest_due_ <= end) find_due(end);
    if (is_watched && programs.is_one()) find_alarms(whole);
    if (model_.has_barriers || !eventful_.empty()) take_in_parts(whole);
  }
  check_states(start);
  std::swap(states_, new_states_);
  if (model_.can_stop) drop_stopped();
}

void BlockRun::check_states(double t) const {
  const Index whole = live_ / simd::width * simd::width;
  for (Index k = 0; k < plan_.variables(); ++k) {
    const double* const y = new_states_[k];
    std::uint32_t failed = 0;
    for (Index i = 0; i < whole; i += simd::width) failed |= simd::not_finite(simd::load(y + i));
    if (whole < live_) {
      failed |= simd::not_finite(simd::load(y + whole)) & ((1U << (live_ - whole)) - 1);
    }
    if (failed == 0) continue;
    const Index lane = std::find_if(y, y + live_, [](double x) { return !std::isfinite(x); }) - y;
    refuse_state(plan_, {block_.first + switcher_.paths()[lane], switcher_.regimes()[lane], k, t,
                         states_[k][lane], y[lane]});
  }
}

// Lists the lanes that can't take the step whole, and finds when the first of the others is due.
void BlockRun::find_due(double end) {
  const double* const dues = switcher_.dues();
  if (!model_.programs.is_one() || timetable_.has_divided_steps()) {
    for (Index lane = 0; lane < live_; ++lane) {
      if (!model_.programs.is_one() || dues[lane] <= end ||
          timetable_.divides(switcher_.regimes()[lane])) {
        eventful_.push_back(lane);
      }
    }
    return;
  }
  simd::Doubles earliest = simd::broadcast(infinity);
  const auto bits_at = [&](Index i) {
    const simd::Doubles due = simd::load(dues + i);
    earliest = simd::min(due <= end ? simd::broadcast(infinity) : due, earliest);
    return simd::lane_bits(due <= end);
  };
  each_set<simd::width>(live_, bits_at, [&](Index lane) { eventful_.push_back(lane); });
  earliest_due_ = earliest[0];
  for (Index lane = 1; lane < simd::width; ++lane) {
    earliest_due_ = std::min(earliest_due_, earliest[lane]);
  }
}

// Of the lanes that took the step whole, those that had too much strain, ran out of hazard or
// crossed a level.
void BlockRun::find_alarms(const BlockStep& step) {
  const double* const hazards =
      model_.layout.has_hazard ? new_states_[model_.layout.hazard()] : nullptr;
  const double* const alarms = model_.has_barriers ? new_states_[size_] : nullptr;
  const Index strain = model_.programs.strain;
  const double* const strains = strain >= 0 ? new_states_[strain] : nullptr;
  if (parts_ != nullptr && strains != nullptr) {
    const double most = Eigen::Map<const Eigen::ArrayXd>(strains, live_).maxCoeff();
    parts_->share_of_strain = std::max(parts_->share_of_strain, most / step.strain);
  }
  const auto bits_at = [&, limit = step.strain](Index i) {
    std::uint32_t bits = alarms == nullptr ? 0 : simd::lane_bits(simd::load(alarms + i) != 0.0);
    if (strains != nullptr) bits |= simd::lane_bits(~(simd::load(strains + i) <= limit));
    return hazards == nullptr ? bits : bits | simd::lane_bits(~(simd::load(hazards + i) > 0.0));
  };
  each_set<simd::width>(live_, bits_at, [&](Index lane) {
    const int regime = switcher_.regimes()[lane];
    if (switcher_.dues()[lane] <= step.end || timetable_.divides(regime)) return;
    if ((hazards != nullptr && !(hazards[lane] > 0)) ||
        (strains != nullptr && !(strains[lane] <= step.strain)) ||
        !is_finite(new_states_, plan_.variables(), lane)) {
      eventful_.push_back(lane);
    } else {
      crossings_.add(
          {lane, switcher_.paths()[lane], regime, switcher_.progress(lane), step.start, step.end},
          states_, new_states_, step.noise + model_.programs.processes.size(), lane);
    }
  });
}

void BlockRun::take_in_parts(const BlockStep& step) {
  const double* const dues = switcher_.dues();
  for (const Index lane : eventful_) step.clocks[lane] = step.start;
  for (Index k = 0; k < size_; ++k) {
    for (const Index lane : eventful_) new_states_[k][lane] = states_[k][lane];
  }
  if (model_.switches_at_levels) {
    crossings_.each_new([&](Index lane) { eventful_.push_back(lane); });
  }
  if (model_.has_barriers) land(step);
  const std::vector<Program>& programs = model_.programs.cut;
  while (true) {
    departures_.review(new_states_);
    if (model_.can_stop) {
      std::erase_if(eventful_, [&](Index lane) { return stopped_.is_halted(lane); });
    }
    double earliest = earliest_due_;
    select_lanes(eventful_, eventful_, [&, clocks = step.clocks, end = step.end](Index lane) {
      earliest = std::min(earliest, std::max(dues[lane], end));
      return (clocks[lane] < end ? 1U : 0U) | (dues[lane] <= end ? 1U : 0U);
    });
    earliest_due_ = earliest;
    if (eventful_.empty()) return;
    if (programs.size() == 1) {
      cut_steps_.advance(programs[0], eventful_, step);
    } else {
      for (const Index lane : eventful_) by_regime_.add(switcher_.regimes()[lane], lane);
      by_regime_.drain(
          [&](Index regime, Lanes lanes) { cut_steps_.advance(programs[regime], lanes, step); });
    }
    if (model_.has_barriers) land(step);
    if (!cut_steps_.fired.empty()) departures_.fire(cut_steps_.fired, new_states_);
    cut_steps_.fired.clear();
    departures_.review(new_states_);
    select_lanes(eventful_, reached_, [dues, clocks = step.clocks](Index lane) {
      return clocks[lane] >= dues[lane] ? 1U : 0U;
    });
    if (!reached_.empty()) departures_.settle(reached_, new_states_);
  }
}

// Where all levels stop paths, the crossings can wait until there are many, or they are shown.
void BlockRun::land(const BlockStep& step) {
  if (!model_.switches_at_levels) {
    crossings_.each_new([&](Index lane) { stopped_.halt(lane); });
    return;
  }
  crossings_.land([&](const Landing& landing) {
    // From a crossing on, the noise is independent of what led to it.
    const Passage& passage = landing.passage;
    EventDraws draws(seed_for(plan_.options, Purpose::restarts).words(),
                     plan_.options.first + block_.first + passage.path, passage.progress);
    for (std::size_t k = 0; k < noise_rows_.size(); ++k) {
      step.noise[k][passage.lane] =
          k < model_.programs.processes.size() ? draws.normal() : draws.uniform();
    }
    departures_.land(landing, new_states_);
  });
}

void BlockRun::land_stops() {
  crossings_.land([&](const Landing& landing) {
    stopped_.keep(landing.passage.path, landing.passage.regime, landing.t,
                  [&](Index k) { return landing.state[k]; });
  });
}

void BlockRun::drop_stopped() {
  stopped_.release([&](Index lane) {
    const Index last = --live_;
    switcher_.swap(lane, last);
    noise_.drop(lane);
    for (Index k = 0; k < size_; ++k) states_[k][lane] = states_[k][last];
    for (Index k = 1; k <= model_.programs.parameters.cols(); ++k) rows_[k][lane] = rows_[k][last];
  });
}

void BlockRun::note_visits(double t) {
  for (Index k = 0; visits_ != nullptr && k < std::min<Index>(live_, 5); ++k) {
    const Index lane = visitor_++ % live_;
    const int regime = switcher_.regimes()[lane];
    visits_->see(regime, t, states_, lane, model_.equations[regime].bounds());
  }
}

void BlockRun::show(Index columns, See see) {
  const Index count = block_.paths;
  const Index rows = model_.layout.hazard();
  const int* regimes = switcher_.regimes();
  if (shown_ < 8 || columns == std::ssize(plan_.times)) note_visits(plan_.times[shown_]);
  snapshot_.reserve(1 + rows, count);
  if (live_ == count) {
    for (Index k = 0; k < rows; ++k) std::copy_n(states_[k], count, snapshot_[1 + k]);
  } else {
    land_stops();
    const Index* const paths = switcher_.paths();
    for (Index k = 0; k < rows; ++k) {
      std::copy_n(stopped_.values(k), count, snapshot_[1 + k]);
      for (Index lane = 0; lane < live_; ++lane) snapshot_[1 + k][paths[lane]] = states_[k][lane];
    }
    snapshot_regimes_ = stopped_.regimes();
    for (Index lane = 0; lane < live_; ++lane) snapshot_regimes_[paths[lane]] = regimes[lane];
    regimes = snapshot_regimes_.data();
  }
  for (Index k = 0; model_.is_bounded && k < plan_.variables(); ++k) {
    double* const y = snapshot_[1 + k];
    for (Index i = 0; i < count; ++i) {
      const auto [low, high] = model_.equations[regimes[i]].bounds()[k];
      y[i] = std::min(std::max(y[i], low), high);
    }
  }
  for (; shown_ < columns; ++shown_) {
    std::fill_n(snapshot_[0], count, plan_.times[shown_]);
    see({shown_, count, regimes, snapshot_.from(), stopped_.times()});
  }
}

}  // namespace variates::detail
