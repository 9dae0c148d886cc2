#include "sde/block_run.hpp"

#include <cmath>

#include "core/checks.hpp"
#include "sde/visits.hpp"

namespace variates::detail {

BlockRun::BlockRun(const Plan& plan, const PathBlock& block)
    : plan_(plan),
      block_(block),
      variables_(plan.variables()),
      switcher_(plan.exits, plan.span, plan.options, block),
      normals_(plan.options.seed.derive(1), block.number),
      other_noise_(plan.options.seed.derive(2), block.number),
      stocks_(plan.resets),
      exits_(block.paths) {
  regimes_.reserve(plan.regimes.size());
  for (std::size_t k = 0; k < plan.regimes.size(); ++k) regimes_.push_back({Pool(variables_)});
}

SwitchLog BlockRun::run(FunctionRef<void(const Snapshot&)> see) {
  place_paths();
  const std::vector<double>& t = plan_.times;
  for (Index column = 0; column < std::ssize(t); ++column) {
    advance(t[std::max<Index>(column - 1, 0)], t[column]);
    for (int regime = 0; regime < std::ssize(regimes_); ++regime) show(column, regime, see);
    block_.poll(block_.paths * variables_);
  }
  return switcher_.finish();
}

void BlockRun::place_paths() {
  const Start& start = plan_.start;
  const bool is_random = start.law.variables() > 0;
  const RowMatrix drawn = start.law.draw(other_noise_, is_random ? block_.paths : 0);
  const std::vector<int> first_regimes = switcher_.first_regimes();
  for (Index path = 0; path < block_.paths; ++path) {
    const Equation& equation = plan_.regimes[first_regimes[path]].equation;
    auto& [rows, count] = regimes_[first_regimes[path]].arrivals;
    rows.reserve(PathQueue::state + variables_, count + 1);
    rows[PathQueue::path][count] = static_cast<double>(path);
    rows[PathQueue::time][count] = plan_.span.low;
    const Index row = start.values.rows() > 1 ? block_.first + path : 0;
    for (Index k = 0; k < variables_; ++k) {
      const auto [low, high] = equation.bounds()[k];
      const double y = is_random ? std::clamp(drawn(path, k), low, high) : start.values(row, k);
      if (!std::isfinite(y)) refuse("y0 drew the value ", y, ". Use a law with lighter tails.");
      if (y < low || y > high) {
        refuse("y0 = ", y, " is outside the bounds [", low, ", ", high, "]", equation.place(),
               ". Start within them.");
      }
      rows[PathQueue::state + k][count] = y;
    }
    ++count;
  }
}

// The regimes take turns, so that paths that switch join the steps of the others.
void BlockRun::advance(double start, double stop) {
  for (int regime = 0; regime < std::ssize(regimes_); ++regime) {
    regimes_[regime].grid = Grid(start, stop, plan_.regimes[regime].dt);
    regimes_[regime].pool.restart();
    regimes_[regime].pause = 0;
    take_whole_steps(regime);
  }
  for (bool busy = true; busy;) {
    busy = false;
    for (int regime = 0; regime < std::ssize(regimes_); ++regime) {
      if (regimes_[regime].arrivals.count > 0) admit(regime);
      if (regimes_[regime].pool.active() == 0 || start == stop) continue;
      step(regime);
      take_whole_steps(regime);
      busy = true;
    }
  }
}

void BlockRun::admit(int regime) {
  auto& [pool, grid, arrivals, pause] = regimes_[regime];
  const Index count = std::exchange(arrivals.count, 0);
  const Index first = pool.add(count);
  const Rows& rows = arrivals.rows;
  for (Index i = 0; i < count; ++i) {
    const double t = rows[PathQueue::time][i];
    pool[Pool::path][first + i] = rows[PathQueue::path][i];
    pool[Pool::time][first + i] = pool[Pool::due][first + i] = t;
    pool[Pool::tick][first + i] = grid.tick_after(t);
    for (Index k = 0; k < variables_; ++k) {
      pool[Pool::state + k][first + i] = rows[PathQueue::state + k][i];
    }
  }
  if (plan_.exits[regime].needs_state) {
    switcher_.propose(regime, count, pool[Pool::due] + first);
  } else {
    switcher_.next_switch(regime, count, pool[Pool::due] + first, exits_.data());
    for (Index i = 0; i < count; ++i) pool[Pool::exit][first + i] = exits_[i];
  }
}

void BlockRun::prepare_step(int regime) {
  const RegimePlan& plan = plan_.regimes[regime];
  const Pool& pool = regimes_[regime].pool;
  scratch_.reserve(new_state + variables_ + std::ssize(plan.normals), pool.active());
  in_.resize(step_state + variables_ + 2 * plan.equation.noises());
  in_[step_start] = pool[Pool::time];
  in_[step_end] = scratch_[ends];
  in_[step_length] = scratch_[lengths];
  in_[step_root] = scratch_[roots];
  for (Index k = 0; k < variables_; ++k) in_[step_state + k] = pool[Pool::state + k];
  for (Index row = new_state + variables_; const Index input : plan.normals) {
    in_[input] = scratch_[row++];
  }
}

void BlockRun::compute_step(int regime) {
  const RegimePlan& plan = plan_.regimes[regime];
  const Index count = regimes_[regime].pool.active();
  block_.poll(count * (plan.step.size() + 8) / 8);
  for (const Index input : plan.normals) {
    normals_.fill_normal({in_[input], static_cast<std::size_t>(round_up(count, 16))});
  }
  plan.step.run(workspace_, count, in_.data(), scratch_.from(new_state));
}

void BlockRun::note_visit(int regime, Index lanes) const {
  if (plan_.visits == nullptr || block_.first != 0) return;
  plan_.visits->see(regime, regimes_[regime].pool, lanes, plan_.regimes[regime].equation.bounds());
}

void BlockRun::step(int regime) {
  auto& [pool, grid, arrivals, pause] = regimes_[regime];
  const Index count = pool.active();
  note_visit(regime, count);
  prepare_step(regime);
  pool.measure_steps(grid, scratch_.from(ends));
  compute_step(regime);
  reached_.clear();
  const auto [unfinished, blowup] =
      pool.commit(grid, scratch_[ends], scratch_.from(new_state), reached_);
  if (blowup) refuse_state(regime, *blowup);
  if (!reached_.empty()) settle(regime);
  if (4 * unfinished <= 3 * count) pool.rest(grid.stop);
}

// The work is judged by the model's shape, not its tape. So the draws that a path gets don't depend
// on how a function is written, or on whether it could be traced.
void BlockRun::take_whole_steps(int regime) {
  auto& [pool, grid, arrivals, pause] = regimes_[regime];
  if (pool.active() == 0 || grid.steps < 4 || pause-- > 0) return;
  const RegimePlan& plan = plan_.regimes[regime];
  const auto work = static_cast<double>(7 * (variables_ + plan.equation.noises()));
  const Index steps = whole_steps_.plan(pool, grid, work);
  pause = steps == 0 ? 16 : 0;
  if (steps == 0) return;

  prepare_step(regime);
  in_[step_start] = scratch_[starts];
  whole_steps_.write_lengths(scratch_[lengths], scratch_[roots]);
  const bool reads_start = plan.step.reads(step_start);
  const bool reads_end = plan.step.reads(step_end);
  for (Index step = 0; step < steps; ++step) {
    if (reads_start) whole_steps_.write_times(pool, step, scratch_[starts]);
    if (reads_end) whole_steps_.write_times(pool, step + 1, scratch_[ends]);
    compute_step(regime);
    if (const auto blowup = whole_steps_.take(pool, step, scratch_.from(new_state))) {
      whole_steps_.finish(pool, step);
      refuse_state(regime, *blowup);
    }
  }
  whole_steps_.finish(pool, steps);
}

// Deals with the lanes that have reached a switch, or a candidate for one.
void BlockRun::settle(int regime) {
  Pool& pool = regimes_[regime].pool;
  if (plan_.exits[regime].needs_state) reject_candidates(regime);
  for (const Index lane : reached_) groups_.add(static_cast<Index>(pool[Pool::exit][lane]), lane);
  groups_.drain([&](Index exit, const std::vector<Index>& lanes) { depart(regime, exit, lanes); });
  for (auto lane = reached_.rbegin(); lane != reached_.rend(); ++lane) pool.remove(*lane);
}

void BlockRun::reject_candidates(int regime) {
  const Pool& pool = regimes_[regime].pool;
  gather(regime, reached_);
  switcher_.decide(regime, std::ssize(reached_), batch_.from(), variables_, exits_.data());
  rejected_.clear();
  std::size_t accepted = 0;
  for (std::size_t i = 0; i < reached_.size(); ++i) {
    const Index lane = reached_[i];
    pool[Pool::exit][lane] = exits_[i];
    if (exits_[i] == no_exit) {
      batch_[0][rejected_.size()] = batch_[0][i];
      rejected_.push_back(lane);
    } else {
      reached_[accepted++] = lane;
    }
  }
  reached_.resize(accepted);
  switcher_.propose(regime, std::ssize(rejected_), batch_[0]);
  for (std::size_t i = 0; i < rejected_.size(); ++i) pool[Pool::due][rejected_[i]] = batch_[0][i];
}

void BlockRun::depart(int regime, Index exit, const std::vector<Index>& lanes) {
  const Pool& pool = regimes_[regime].pool;
  const int target = plan_.exits[regime].targets[exit];
  auto& [rows, waiting] = regimes_[target].arrivals;
  const Index first = waiting;
  const Index count = std::ssize(lanes);
  waiting += count;
  rows.reserve(PathQueue::state + variables_, waiting + 8);
  for (Index i = 0; i < count; ++i) {
    const double path = rows[PathQueue::path][first + i] = pool[Pool::path][lanes[i]];
    const double t = rows[PathQueue::time][first + i] = pool[Pool::time][lanes[i]];
    switcher_.record(static_cast<Index>(path), t, regime, target);
    for (Index k = 0; k < variables_; ++k) {
      rows[PathQueue::state + k][first + i] = pool[Pool::state + k][lanes[i]];
    }
  }
  double* const* const states = rows.from(PathQueue::state);
  const RegimePlan& from = plan_.regimes[regime];
  if (from.resets[exit].program.size() > 0) {
    gather(regime, lanes);
    out_.resize(variables_);
    for (Index k = 0; k < variables_; ++k) out_[k] = states[k] + first;
    apply_reset(regime, exit, count, out_.data());
    clip(target, states, first, count);
  } else if (from.equation.bounds() != plan_.regimes[target].equation.bounds()) {
    // With equal bounds the state keeps its overshoot, as it does from step to step.
    clip(regime, states, first, count);
    clip(target, states, first, count);
  }
}

void BlockRun::apply_reset(int regime, Index exit, Index count, double* const* out) {
  const ResetPlan& reset = plan_.regimes[regime].resets[exit];
  const Index noises = reset.noise.variables();
  batch_.reserve(1 + variables_ + noises, count);
  auto& [draws, used] = stocks_[reset.number];
  for (Index i = 0; noises > 0 && i < count; ++i, ++used) {
    if (used == draws.rows()) {
      draws = reset.noise.draw(other_noise_, std::clamp<Index>(4 * used, 16, 256));
      used = 0;
    }
    for (Index k = 0; k < noises; ++k) batch_[1 + variables_ + k][i] = draws(used, k);
  }
  reset.program.run(workspace_, count, batch_.from(), out);
  for (Index k = 0; k < variables_; ++k) {
    for (Index i = 0; i < count; ++i) {
      if (std::isfinite(out[k][i])) continue;
      refuse("resets[", regime, ", ", plan_.exits[regime].targets[exit], "] gave ", out[k][i],
             " at t = ", batch_[0][i], ", from ", batch_[1 + k][i],
             ". It must give finite values.");
    }
  }
}

void BlockRun::gather(int regime, const std::vector<Index>& lanes) {
  const Index count = std::ssize(lanes);
  batch_.reserve(1 + variables_, count);
  for (Index row = 0; row <= variables_; ++row) {
    const double* const from = regimes_[regime].pool[Pool::time + row];
    for (Index i = 0; i < count; ++i) batch_[row][i] = from[lanes[i]];
  }
  clip(regime, batch_.from(1), 0, count);
}

void BlockRun::clip(int regime, double* const* states, Index first, Index count) const {
  if (!plan_.regimes[regime].is_bounded) return;
  for (Index k = 0; k < variables_; ++k) {
    const auto [low, high] = plan_.regimes[regime].equation.bounds()[k];
    for (double& y : std::span(states[k] + first, count)) y = std::min(std::max(y, low), high);
  }
}

void BlockRun::show(Index column, int regime, FunctionRef<void(const Snapshot&)> see) {
  const Pool& pool = regimes_[regime].pool;
  if (pool.size() == 0) return;
  note_visit(regime, pool.size());
  const double* const* in = pool.from(Pool::time);
  if (plan_.regimes[regime].is_bounded) {
    batch_.reserve(1 + variables_, pool.size());
    for (Index row = 0; row <= variables_; ++row) std::copy_n(in[row], pool.size(), batch_[row]);
    clip(regime, batch_.from(1), 0, pool.size());
    in = batch_.from();
  }
  see({column, regime, pool.size(), pool[Pool::path], in});
}

void BlockRun::refuse_state(int regime, Pool::Blowup blowup) const {
  const Pool& pool = regimes_[regime].pool;
  const auto [lane, k] = blowup;
  const double before = pool[Pool::state + k][lane];
  const double after = scratch_[new_state + k][lane];
  const bool grew = std::isinf(after) || std::abs(before) > 1e100;
  refuse(variables_ > 1 ? text("y[", k, "]") : "y", " went from ", significant(before, 6), " to ",
         after, " at t = ", significant(pool[Pool::time][lane], 6), ", in regime ", regime,
         " on path ",
         plan_.options.first + block_.first + static_cast<Index>(pool[Pool::path][lane]),
         grew ? ". The solution blows up, or the steps are unstable: try a smaller dt, "
                "scheme=\"rosenbrock\" for a stiff drift, or bounds."
              : ". If the model is defined only on a range, give the SDE bounds, such as "
                "bounds=(0, None).");
}

}  // namespace variates::detail
