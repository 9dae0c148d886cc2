// How a BlockRun goes on once its paths fit in one register.
#include <tuple>
#include <utility>

#include "sde/block_run.hpp"

namespace variates::detail {

Index BlockRun::step_in_registers(Index step, Index last, const Index* columns, See see) {
  const StepPrograms& programs = model_.programs;
  if (!loop_) loop_.emplace(programs.whole, step_state, size_, std::ssize(in_));
  PackLoop& loop = *loop_;
  for (Index k = 0; k < size_; ++k) loop.state()[k] = simd::load(states_[k]);
  for (Index k = programs.first_parameter; k < programs.first_shared; ++k) {
    loop.input(k) = simd::load(in_[k]);
  }
  const auto store_state = [&] {
    for (Index k = 0; k < size_; ++k) simd::store(states_[k], loop.state()[k]);
  };
  const Index shown = model_.layout.hazard();
  const bool trails = see_trail_ != nullptr && live_ == block_.paths;
  const std::uint32_t lanes = (1U << live_) - 1;
  trail_.resize(StepCursor::batch * shown);
  Index trailing = 0;
  // Copies, which no store can be taken to change.
  const std::span<const Index> noises = programs.noise_inputs;
  const auto [size, shared, due] = std::tuple(size_, programs.shared, earliest_due_);
  const double* const* const times = times_.from();
  double** const noise = noise_rows_.data();
  simd::Doubles* const inputs = &loop.input(0);
  simd::Doubles* const shared_inputs = inputs + programs.first_shared;
  const bool has_barriers = model_.has_barriers;
  const Index strain = programs.strain;
  const double* const strains = cursor_.strains();
  const Index first = step;
  const Index lane = monitor_ ? monitor_->lane(live_) : 0;
  const Index monitored = monitor_ ? plan_.variables() : 0;
  double* const* const record = monitor_ ? monitor_->states() : nullptr;
  for (; step < last; ++step) {
    noise_.next(noise);
    if (due <= times[step_end][step]) break;
    for (std::size_t k = 0; k < noises.size(); ++k) inputs[noises[k]] = simd::load(noise[k]);
    for (Index k = 0; k < shared; ++k) {
      shared_inputs[k] = simd::broadcast(times[step_state + k][step]);
    }
    loop.run();
    const simd::Doubles* const results = loop.results();
    std::uint32_t events = has_barriers ? simd::lane_bits(results[size] != 0.0) : 0;
    simd::Doubles zeros = results[0] * 0.0;  // unless a value is not finite
    for (Index k = 1; k < size; ++k) zeros += results[k] * 0.0;
    events |= simd::lane_bits(zeros != 0.0);
    if (size > shown) events |= simd::lane_bits(results[shown] <= 0.0);
    if (strain >= 0) events |= simd::lane_bits(~(results[strain] <= strains[step]));
    if ((events & lanes) != 0) break;
    for (Index k = 0; k < monitored; ++k) record[k][step] = loop.state()[k][lane];
    loop.keep();
    if (columns[step] == 0) continue;
    if (trails && columns[step] == shown_ + trailing + 1 &&
        columns[step] < std::ssize(plan_.times)) {
      for (Index k = 0; k < shown; ++k) trail_[trailing * shown + k] = results[k];
      ++trailing;
      continue;
    }
    show_trail(std::exchange(trailing, 0));
    store_state();
    show(columns[step], see);
  }
  if (monitor_) monitor_->note(first, step, switcher_.regimes()[lane]);
  show_trail(trailing);
  store_state();
  block_.poll(StepCursor::batch * programs.whole.size());
  return step;
}

void BlockRun::show_trail(Index columns) {
  if (columns == 0) return;
  const Index shown = model_.layout.hazard();
  for (Index k = 0; model_.is_bounded && k < plan_.variables(); ++k) {
    simd::Doubles low{};
    simd::Doubles high{};
    for (Index lane = 0; lane < live_; ++lane) {
      const Interval range = model_.equations[switcher_.regimes()[lane]].bounds()[k];
      low[lane] = range.low;
      high[lane] = range.high;
    }
    for (Index i = k; i < columns * shown; i += shown) {
      trail_[i] = simd::min(simd::max(trail_[i], low), high);
    }
  }
  (*see_trail_)({shown_, columns, switcher_.regimes(), trail_.data()});
  shown_ += columns;
}

}  // namespace variates::detail
