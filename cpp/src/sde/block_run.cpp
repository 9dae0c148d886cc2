#include "sde/block_run.hpp"

#include <cmath>

#include "core/checks.hpp"

namespace variates::detail {

BlockRun::BlockRun(const Plan& plan, const Timetable& timetable, const PathBlock& block,
                   const RunOptions& options)
    : plan_(plan),
      timetable_(timetable),
      block_(block),
      visits_(block.first == 0 ? options.visits : nullptr),
      variables_(plan.variables()),
      count_(block.paths),
      switcher_(plan.exits, plan.span, plan.options, block),
      normals_(seed_for(plan.options, Purpose::steps), plan.options.first + block.first, count_,
               plan.programs.processes, timetable.steps(), options.merges_noise),
      cut_steps_(plan, timetable, block, switcher_),
      reset_noise_(plan.reset_count),
      in_(plan.programs.first_shared + plan.programs.shared),
      noise_(plan.programs.processes.size()) {
  const Index parameters = plan.programs.parameters.cols();
  rows_.reserve(1 + parameters + 2 * variables_, count_);
  states_ = rows_.from(1 + parameters);
  new_states_ = states_ + variables_;
  std::copy_n(rows_.from(1), parameters, in_.begin() + plan.programs.first_parameter);
  times_.reserve(step_state + plan.programs.shared, StepCursor::batch);
}

SwitchLog BlockRun::run(FunctionRef<void(const Snapshot&)> see) {
  place_paths();
  show(timetable_.first_columns(), see);
  const Index between_visits = ceil_div(timetable_.steps(), 24);
  const Index work = count_ * (plan_.programs.whole.size() + 8) / 8;
  Index until_visit = between_visits;
  std::array<Index, StepCursor::batch> columns{};
  StepCursor cursor(timetable_);
  while (const Index steps = cursor.next(times_.from(), columns.data())) {
    plan_.programs.of_time.run(workspace_, steps, times_.from(), times_.from(step_state));
    for (Index step = 0; step < steps; ++step) {
      block_.poll(plan_.programs.calls_back ? 64 * work : work);
      take_step(step);
      if (columns[step] > 0) show(columns[step], see);
      if (--until_visit > 0) continue;
      until_visit = between_visits;
      note_visits(times_[step_end][step]);
    }
  }
  return switcher_.finish();
}

void BlockRun::place_paths() {
  const Start& start = plan_.start;
  std::optional<PathSamples> law;
  if (start.law.variables() > 0) {
    law.emplace(start.law, seed_for(plan_.options, Purpose::start),
                plan_.options.first + block_.first, count_);
  }
  for (Index path = 0; path < count_; ++path) {
    const Equation& equation = plan_.equations[switcher_.regimes()[path]];
    const Index row = start.values.rows() > 1 ? block_.first + path : 0;
    const double* const given = law ? law->next(path) : start.values.row(row).data();
    for (Index k = 0; k < variables_; ++k) {
      const auto [low, high] = equation.bounds()[k];
      const double y = law ? std::clamp(given[k], low, high) : given[k];
      if (!std::isfinite(y)) refuse("y0 drew the value ", y, ". Use a law with lighter tails.");
      if (y < low || y > high) {
        refuse("y0 = ", y, " is outside the bounds [", low, ", ", high, "]", equation.place(),
               ". Start within them.");
      }
      states_[k][path] = y;
    }
    enter(path);
  }
}

void BlockRun::enter(Index path) {
  const RowMatrix& parameters = plan_.programs.parameters;
  for (Index k = 0; k < parameters.cols(); ++k) {
    rows_[1 + k][path] = parameters(switcher_.regimes()[path], k);
  }
}

void BlockRun::take_step(Index step) {
  const StepPrograms& programs = plan_.programs;
  const double start = times_[step_start][step];
  const double end = times_[step_end][step];
  normals_.next(noise_.data());
  if (programs.is_one()) {
    double** const in = in_.data();
    for (Index k = 0; k < variables_; ++k) in[step_state + k] = states_[k];
    for (Index k = 0; const Index process : programs.processes) {
      in[programs.first_normal + process] = noise_[k++];
    }
    for (Index k = 0; k < programs.shared; ++k) {
      in[programs.first_shared + k] = times_[step_state + k] + step;
    }
    programs.whole.run(workspace_, count_, in, new_states_);
  }
  if (earliest_due_ <= end) take_in_parts(start, end);
  check_states(start);
  std::swap(states_, new_states_);
}

void BlockRun::check_states(double t) const {
  const Index whole = count_ / simd::width * simd::width;
  for (Index k = 0; k < variables_; ++k) {
    const double* const y = new_states_[k];
    std::uint32_t failed = 0;
    for (Index i = 0; i < whole; i += simd::width) failed |= simd::not_finite(simd::load(y + i));
    if (whole < count_) {
      failed |= simd::not_finite(simd::load(y + whole)) & ((1U << (count_ - whole)) - 1);
    }
    if (failed == 0) continue;
    const Index path = std::find_if(y, y + count_, [](double x) { return !std::isfinite(x); }) - y;
    refuse_state(plan_,
                 {block_.first + path, switcher_.regimes()[path], k, t, states_[k][path], y[path]});
  }
}

// Lists the paths that can't take the step whole, and finds when the first of the others is due.
void BlockRun::find_eventful(double end) {
  const double* const dues = switcher_.dues();
  eventful_.resize(count_ + 1);
  Index* next = eventful_.data();
  if (!plan_.programs.is_one() || timetable_.has_divided_steps()) {
    for (Index path = 0; path < count_; ++path) {
      *next = path;
      const bool divides = timetable_.divides(switcher_.regimes()[path]);
      next += divides || dues[path] <= end || !plan_.programs.is_one() ? 1 : 0;
    }
  } else {
    simd::Doubles earliest = simd::broadcast(infinity);
    for (Index first = 0; first < count_; first += 64) {
      std::uint64_t bits = 0;
      for (Index i = first, last = std::min(first + 64, count_); i < last; i += simd::width) {
        const simd::Doubles due = simd::load(dues + i);
        bits |= std::uint64_t{simd::lane_bits(due <= end)} << (i - first);
        earliest = due <= end ? earliest : simd::min(due, earliest);
      }
      for (; bits != 0; bits &= bits - 1) *next++ = first + std::countr_zero(bits);
    }
    earliest_due_ = earliest[0];
    for (Index lane = 1; lane < simd::width; ++lane)
      earliest_due_ = std::min(earliest_due_, earliest[lane]);
  }
  eventful_.resize(next - eventful_.data());
}

void BlockRun::take_in_parts(double start, double end) {
  find_eventful(end);
  double* const clocks = rows_[0];
  const double* const dues = switcher_.dues();
  for (const Index path : eventful_) clocks[path] = start;
  for (Index k = 0; k < variables_; ++k) {
    for (const Index path : eventful_) new_states_[k][path] = states_[k][path];
  }
  const BlockStep step{start, end, clocks, new_states_, noise_.data()};
  const std::vector<Program>& programs = plan_.programs.cut;
  while (!eventful_.empty()) {
    if (programs.size() == 1) {
      cut_steps_.advance(programs[0], eventful_, step);
    } else {
      for (const Index path : eventful_) by_regime_.add(switcher_.regimes()[path], path);
      by_regime_.drain(
          [&](Index regime, Lanes paths) { cut_steps_.advance(programs[regime], paths, step); });
    }
    reached_.clear();
    for (const Index path : eventful_) {
      if (clocks[path] >= dues[path]) reached_.push_back(path);
    }
    if (!reached_.empty()) settle(new_states_);
    std::erase_if(eventful_, [&](Index path) {
      if (clocks[path] < end || dues[path] <= end) return false;
      earliest_due_ = std::min(earliest_due_, dues[path]);
      return true;
    });
  }
}

// Deals with the paths that have reached a switch, or a candidate for one.
void BlockRun::settle(double* const* states) {
  for (const Index path : reached_) {
    const int regime = switcher_.regimes()[path];
    if (visits_ != nullptr) {
      visits_->see(regime, rows_[0][path], states, path, plan_.equations[regime].bounds());
    }
    if (plan_.exits[regime].needs_state || plan_.reset_count > 0 || plan_.is_bounded) {
      by_regime_.add(regime, path);
    } else {
      switcher_.depart(path);
      enter(path);
    }
  }
  by_regime_.drain([&](Index key, Lanes paths) {
    const auto regime = static_cast<int>(key);
    if (plan_.exits[regime].needs_state) {
      gather(regime, paths, states);
      switcher_.decide(regime, paths, batch_.from(), variables_);
    }
    for (const Index path : paths) {
      if (switcher_.exit(path) != no_exit) by_exit_.add(switcher_.exit(path), path);
    }
    by_exit_.drain([&](Index exit, Lanes leaving) { depart(regime, exit, leaving, states); });
  });
  switcher_.schedule(reached_);
}

void BlockRun::depart(int regime, Index exit, Lanes paths, double* const* states) {
  const int target = plan_.exits[regime].targets[exit];
  if (plan_.resets[regime][exit].program.size() > 0) {
    apply_reset(regime, exit, paths, states);
    clip(target, paths, states);
  } else if (plan_.is_bounded &&
             plan_.equations[regime].bounds() != plan_.equations[target].bounds()) {
    // With equal bounds the state keeps its overshoot, as it does from step to step.
    clip(regime, paths, states);
    clip(target, paths, states);
  }
  for (const Index path : paths) {
    switcher_.depart(path);
    enter(path);
  }
}

void BlockRun::apply_reset(int regime, Index exit, Lanes paths, double* const* states) {
  const ResetPlan& reset = plan_.resets[regime][exit];
  const int target = plan_.exits[regime].targets[exit];
  const Index noises = reset.noise.variables();
  const Index count = std::ssize(paths);
  batch_.reserve(1 + 2 * variables_ + noises, count);
  gather(regime, paths, states);
  std::optional<PathSamples>& law = reset_noise_[reset.number];
  if (noises > 0 && !law) {
    law.emplace(reset.noise, seed_for(plan_.options, Purpose::resets).derive(regime).derive(target),
                plan_.options.first + block_.first, count_);
  }
  for (Index i = 0; law && i < count; ++i) {
    const double* const z = law->next(paths[i]);
    for (Index k = 0; k < noises; ++k) batch_[1 + variables_ + k][i] = z[k];
  }
  double* const* const out = batch_.from(1 + variables_ + noises);
  reset.program.run(workspace_, count, batch_.from(), out);
  for (Index k = 0; k < variables_; ++k) {
    for (Index i = 0; i < count; ++i) {
      states[k][paths[i]] = out[k][i];
      if (std::isfinite(out[k][i])) continue;
      refuse("resets[", regime, ", ", target, "] gave ", out[k][i], " at t = ", batch_[0][i],
             ", from ", batch_[1 + k][i], ". It must give finite values.");
    }
  }
}

void BlockRun::gather(int regime, Lanes paths, double* const* states) {
  const Index count = std::ssize(paths);
  batch_.reserve(1 + variables_, count);
  for (Index i = 0; i < count; ++i) batch_[0][i] = rows_[0][paths[i]];
  for (Index k = 0; k < variables_; ++k) {
    const auto [low, high] = plan_.equations[regime].bounds()[k];
    const double* const from = states[k];
    double* const to = batch_[1 + k];
    for (Index i = 0; i < count; ++i) to[i] = std::min(std::max(from[paths[i]], low), high);
  }
}

void BlockRun::clip(int regime, Lanes paths, double* const* states) const {
  for (Index k = 0; plan_.is_bounded && k < variables_; ++k) {
    const auto [low, high] = plan_.equations[regime].bounds()[k];
    for (const Index path : paths) states[k][path] = std::clamp(states[k][path], low, high);
  }
}

void BlockRun::note_visits(double t) {
  for (Index k = 0; visits_ != nullptr && k < std::min<Index>(count_, 5); ++k) {
    const Index path = visitor_++ % count_;
    const int regime = switcher_.regimes()[path];
    visits_->see(regime, t, states_, path, plan_.equations[regime].bounds());
  }
}

void BlockRun::show(Index columns, FunctionRef<void(const Snapshot&)> see) {
  const double t = plan_.times[shown_];
  const int* const regimes = switcher_.regimes();
  if (shown_ < 8 || columns == std::ssize(plan_.times)) note_visits(t);
  batch_.reserve(1 + variables_, count_);
  std::fill_n(batch_[0], count_, t);
  for (Index k = 0; k < variables_; ++k) {
    double* const y = batch_[1 + k];
    std::copy_n(states_[k], count_, y);
    for (Index i = 0; plan_.is_bounded && i < count_; ++i) {
      const auto [low, high] = plan_.equations[regimes[i]].bounds()[k];
      y[i] = std::min(std::max(y[i], low), high);
    }
  }
  for (; shown_ < columns; ++shown_) {
    see({shown_, count_, regimes, batch_.from()});
    block_.poll(count_ * variables_);
  }
}

}  // namespace variates::detail
