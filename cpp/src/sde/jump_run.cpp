#include "sde/jump_run.hpp"

#include <cmath>
#include <numeric>
#include <utility>

#include "core/checks.hpp"
#include "jumps/event_counter.hpp"
#include "jumps/switch_book.hpp"
#include "numerics/elementary.hpp"
#include "sde/look_ahead.hpp"
#include "sde/run_block.hpp"
#include "sde/state_error.hpp"

namespace variates::detail {
namespace {

// A lane has the time, the variables and the tracked values. The program takes those, an
// exponential and a uniform. It gives them after the jump, and then these.
enum JumpOutput : std::uint8_t { jump_alarm, jump_exit, jump_integrands };

bool suits_direct_method(const Regimes& model) {
  const Exits& exits = model.exits[0];
  const auto is_constant = [](const BoundedRate& rate) {
    return !rate.formula() && rate.bounds().size() == 1;
  };
  const auto is_plain = [](const ResetPlan& reset) { return reset.noise.variables() == 0; };
  return model.count() == 1 && !exits.hazards.empty() && exits.timers.empty() &&
         exits.levels.empty() && model.needs_no_steps(0) && !model.calls_back() &&
         std::ranges::all_of(exits.rates, is_constant) &&
         std::ranges::all_of(model.resets[0], is_plain);
}

class JumpRun {
 public:
  JumpRun(const Plan& plan, const PathBlock& block, Visits* visits)
      : plan_(plan),
        model_(plan.model),
        block_(block),
        visits_(visits),
        size_(1 + model_.layout.hazard()),
        window_(std::clamp<Index>((1 << 17) / (size_ * block.paths), 1, std::ssize(plan.times))),
        key_(seed_for(plan.options, Purpose::hazards).words()),
        event_counter_(plan.span, plan.options, block),
        look_ahead_(plan, block, 1 << 20),
        book_(plan.options, block),
        regimes_(block.paths, 0),
        stop_times_(block.paths, infinity),
        rested_counts_(block.paths, 0),
        paths_(round_up(block.paths, simd::width), 0),
        counts_(paths_.size(), 0),
        columns_(paths_.size()),
        limits_(paths_.size(), 0.0) {
    const Index outputs = size_ + jump_integrands + model_.layout.tracked;
    lanes_.reserve(2 * outputs, block.paths);
    now_ = lanes_.from();
    next_ = lanes_.from(outputs);
    rested_.reserve(size_, block.paths);
    held_.reserve(window_ * size_, block.paths);
  }

  SwitchLog run(See see) && {
    start();
    const Index columns = std::ssize(plan_.times);
    for (first_ = 0; first_ < columns; first_ += window_) {
      last_ = std::min(first_ + window_, columns);
      wake();
      while (live_ > 0) jump();
      for (Index column = first_; column < last_; ++column) {
        double* const* const rows = held_.from((column - first_) * size_);
        std::fill_n(rows[0], block_.paths, plan_.times[column]);
        see({column, block_.paths, regimes_.data(), rows,
             model_.can_stop ? stop_times_.data() : nullptr});
      }
    }
    const auto jumps =
        static_cast<std::int64_t>(std::reduce(rested_counts_.begin(), rested_counts_.end()));
    return {book_.by_path(), jumps, model_.exits[0].targets.size() > 1 ? jumps : 0};
  }

 private:
  void start() {
    const Index count = block_.paths;
    const auto [d, tracked, has_hazard] = model_.layout;
    const Index barriers = std::ssize(model_.watches[0].barriers());
    const CrossingPrograms& programs = model_.crossings[0];
    std::fill_n(rested_[0], count, plan_.span.low);
    place_starts(plan_, block_, regimes_.data(), rested_.from(1));
    std::vector<const double*> in(programs.inputs, rested_[0]);
    std::copy_n(rested_.from(1), d, &in[programs.after]);
    std::copy_n(rested_.from(1 + d), tracked, &in[CrossingPrograms::before + d]);
    Rows found;
    found.reserve(tracked + 2 * barriers, count);
    programs.at_end.run(workspace_, count, in.data(), found.from());
    for (Index k = 0; k < tracked; ++k) std::copy_n(found[k], count, rested_[1 + d + k]);
    for (Index i = 0; i < barriers * count; ++i) {
      if (found[tracked + i / count][i % count] <= 0) stop_times_[i % count] = plan_.span.low;
    }
  }

  // Gives a lane to each path that has not stopped.
  void wake() {
    for (Index path = 0; path < block_.paths; ++path) {
      if (stop_times_[path] < infinity) {
        hold_rest(path, first_);
        continue;
      }
      for (Index k = 0; k < size_; ++k) now_[k][live_] = rested_[k][path];
      paths_[live_] = path;
      counts_[live_] = rested_counts_[path];
      columns_[live_] = first_;
      limits_[live_++] = plan_.times[first_];
    }
  }

  void hold_rest(Index path, Index from) {
    for (Index column = from; column < last_; ++column) {
      for (Index k = 1; k < size_; ++k) {
        held_[(column - first_) * size_ + k][path] = rested_[k][path];
      }
    }
  }

  void jump() {
    block_.poll(live_ * (model_.jump.size() + 32) / 8);
    double* const waits = now_[size_];
    double* const picks = now_[size_ + 1];
    const auto first = static_cast<std::uint64_t>(plan_.options.first + block_.first);
    for (Index i = 0; i < live_; i += simd::width) {
      const simd::Words count = simd::load(&counts_[i]);
      const auto [wait, pick] = threefry(simd::load(&paths_[i]) + first, count, key_);
      simd::store(&counts_[i], count + 1);
      simd::store(waits + i, uniform_of(wait));
      simd::store(picks + i, uniform_of(pick));
    }
    for (Index i = 0; i < live_; i += simd::width) {
      simd::store(waits + i, -simd::log_of_normal(simd::load(waits + i)));
    }
    model_.jump.run(workspace_, live_, now_, next_);
    if (visits_ != nullptr && (rounds_ < 64 || rounds_ % 16 == 0)) {
      visits_->see(0, now_[0][rounds_ % live_], now_ + 1, rounds_ % live_,
                   model_.equations[0].bounds());
    }

    // From the last, so that a lane that leaves is replaced by one that has been seen.
    for (Index i = (live_ - 1) / simd::width * simd::width; i >= 0; i -= simd::width) {
      const auto is_plain = (simd::load(next_[0] + i) <= simd::load(&limits_[i])) &
                            (simd::load(next_[size_ + jump_alarm] + i) == 0.0);
      for (std::uint32_t bits = simd::lane_bits(~is_plain); bits != 0;
           bits ^= std::bit_floor(bits)) {
        if (const Index lane = i + std::bit_width(bits) - 1; lane < live_) attend(lane);
      }
    }
    for (Index i = 0; plan_.options.log_switches && i < live_; ++i) {
      book_.add(static_cast<Index>(paths_[i]), next_[0][i], 0, 0);
    }
    jumps_ += live_;
    if (++rounds_ % 1024 == 0 && live_ > 0) check_event_rate();
    std::swap(now_, next_);
  }

  void check_event_rate() {
    for (Index i = 0; i < live_; ++i) {
      event_counter_.check_time_passes(static_cast<Index>(paths_[i]), counts_[i], next_[0][i],
                                       model_.exits[0].names[exit_of(i)]);
    }
    if (!look_ahead_.is_due(jumps_)) return;
    // The lanes jump together, so the one whose clock is furthest behind has the highest rate.
    const Index lane = std::min_element(next_[0], next_[0] + live_) - next_[0];
    look_ahead_.judge(static_cast<Index>(paths_[lane]), static_cast<Index>(counts_[lane]), jumps_,
                      {next_[0][lane], 0, state_in(next_ + 1, plan_.variables(), lane), {}});
  }

  [[nodiscard]] Index exit_of(Index lane) const {
    return static_cast<Index>(next_[size_ + jump_exit][lane]);
  }

  // For a lane whose jump passes an output time, or raises the alarm.
  void attend(Index lane) {
    const auto path = static_cast<Index>(paths_[lane]);
    const Index d = model_.layout.variables;
    const double t = next_[0][lane];
    if (std::isnan(t)) refuse_hazard(plan_, 0, now_[0][lane], now_ + 1, lane);
    Index column = columns_[lane];
    for (; column < last_ && plan_.times[column] < t; ++column) {
      double* const* const rows = held_.from((column - first_) * size_);
      for (Index k = 1; k <= d; ++k) rows[k][path] = now_[k][lane];
      for (Index k = 0; k < model_.layout.tracked; ++k) {
        const double passed = plan_.times[column] - now_[0][lane];
        rows[1 + d + k][path] =
            now_[1 + d + k][lane] + passed * next_[size_ + jump_integrands + k][lane];
      }
    }
    if (column == last_) {
      rest(lane, now_, counts_[lane] - 1);  // It will draw this jump again.
      return;
    }
    columns_[lane] = column;
    limits_[lane] = plan_.times[column];
    if (next_[size_ + jump_alarm][lane] == 0) return;
    for (Index k = 1; k <= d; ++k) {
      if (!std::isfinite(next_[k][lane])) {
        refuse_reset(model_.resets[0][exit_of(lane)], t, now_[k][lane], next_[k][lane]);
      }
    }
    if (std::isnan(next_[size_ + jump_alarm][lane])) {
      refuse("In stop, of gave nan at t = ", significant(t, 6),
             ". Give it a value at every state.");
    }
    stop_times_[path] = t;
    book_.add(path, t, 0, 0);
    rest(lane, next_, counts_[lane]);
    hold_rest(path, column);
  }

  void rest(Index lane, double* const* rows, std::uint64_t count) {
    const Index last = --live_;
    rested_counts_[paths_[lane]] = count;
    for (Index k = 0; k < size_; ++k) rested_[k][paths_[lane]] = rows[k][lane];
    for (Index k = 0; k <= size_ + jump_exit; ++k) next_[k][lane] = next_[k][last];
    const auto move = [&](auto&... each) { ((each[lane] = each[last]), ...); };
    move(paths_, counts_, columns_, limits_);
  }

  const Plan& plan_;
  const CompiledModel& model_;
  const PathBlock& block_;
  Visits* visits_;
  Index size_;  // of a lane

  // All paths pass a window of output times before any goes on to the next.
  Index window_;
  Index first_ = 0;
  Index last_ = 0;
  Rows held_;

  Key key_;
  EventCounter event_counter_;
  LookAhead look_ahead_;
  SwitchBook book_;
  Workspace workspace_;
  Index rounds_ = 0;
  Index jumps_ = 0;

  // For each path.
  std::vector<int> regimes_;
  std::vector<double> stop_times_;
  std::vector<std::uint64_t> rested_counts_;
  Rows rested_;

  // For each lane.
  Index live_ = 0;
  Buffer<std::uint64_t> paths_;
  Buffer<std::uint64_t> counts_;  // of its jumps
  std::vector<Index> columns_;    // its next output time
  Buffer<double> limits_;
  Rows lanes_;
  double* const* now_;
  double* const* next_;
};

}  // namespace

Program jump_program(const Regimes& model) {
  if (!suits_direct_method(model)) return {};
  const Equation& equation = model.equations[0];
  const Exits& exits = model.exits[0];
  const Watch& watch = model.watches[0];
  const auto [d, tracked, has_hazard] = model.layout;
  Graph graph;
  const Expression t = inputs(graph, 0, 1)[0];
  const Expression zero = t.constant(0);
  const Expressions y = inputs(graph, 1, d);
  const Expressions draws = inputs(graph, 1 + d + tracked, 2);

  Expressions sums{zero};
  Expression least = zero;
  for (const BoundedRate& rate : exits.rates) sums.push_back(rate.bounds()[0] + sums.back());
  for (const FormulaPtr& formula : exits.hazards) {
    const Expression rate = (*formula)(joined({t}, y))[0];
    least = apply(Op::minimum, rate, least);
    sums.push_back(sums.back() + rate);
  }
  const Expression total = sums.back();
  const Expression wait = draws[0] / abs(total);
  const Expression time =
      where(apply(Op::equal, least, zero) * (zero < wait), t + wait, zero.constant(NAN));

  // Each variable takes its value from the jumps that change it.
  const Expression point = draws[1] * total;
  Expressions after = y;
  Expression exit = zero;
  Expression is_past = zero.constant(1);
  for (std::size_t k = 0; k + 1 < sums.size(); ++k) {
    const Expression is_further =
        k + 2 < sums.size() ? apply(Op::less_equal, sums[k + 1], point) : zero;
    const Expression is_taken = std::exchange(is_past, is_further) - is_further;
    exit = exit + is_further;
    const FormulaPtr& reset = model.resets[0][k].formula;
    const Expressions values = reset ? as_state((*reset)(joined({time}, y)), d) : y;
    for (Index j = 0; j < d; ++j) {
      if (values[j].id != y[j].id) after[j] = where(is_taken, values[j], after[j]);
    }
  }
  after = equation.clipped(after);

  Expression size = zero;
  for (const Expression& entry : after) size = size + abs(entry);
  Expression alarm = 1 - (size < zero.constant(infinity));
  for (const Watch::Barrier& barrier : watch.barriers()) {
    const Expression gap = watch.gap(barrier, time, after);
    alarm = alarm + where(apply(Op::equal, gap, gap), apply(Op::less_equal, gap, zero), gap);
  }
  Expressions integrands;
  Expressions running = inputs(graph, 1 + d, tracked);
  for (Index k = 0; const auto& [gauge, kind] : watch.trackers()) {
    integrands.push_back(kind == Track::Kind::integral ? watch.value(gauge, t, y) : zero);
    running[k] = running[k] + integrands[k] * (time - t);
    ++k;
  }
  const Expressions lane = joined(joined({time}, after), watch.tracked(running, time, after));
  return Program(joined(joined(lane, {alarm, exit}), integrands));
}

SwitchLog run_jumps(const Plan& plan, const PathBlock& block, Visits* visits, See see) {
  return JumpRun(plan, block, visits).run(see);
}

}  // namespace variates::detail
