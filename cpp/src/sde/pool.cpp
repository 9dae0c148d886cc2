#include "sde/pool.hpp"

#include <cmath>

#include "core/simd.hpp"

namespace variates::detail {
namespace {

using simd::Doubles;
using simd::load;
using simd::store;

Doubles point(const Grid& grid, Doubles tick) {
  return tick < grid.steps ? grid.start + tick * grid.h : simd::broadcast(grid.stop);
}

}  // namespace

// The allowance keeps an interval that is a multiple of dt, but for rounding, from an extra step.
Grid::Grid(double from, double to, double dt)
    : start(from),
      stop(to),
      steps(std::max(std::ceil((to - from) / dt * (1 - 1e-12) - 1e-9), 1.0)),
      h((to - from) / steps) {}

double Grid::tick_after(double t) const {
  if (t >= stop) return steps;
  const double tick = std::floor((t - start) / h) + 1;
  return start + tick * h > t ? tick : tick + 1;
}

void Pool::restart() {
  active_ = size_;
  std::fill_n(rows_[tick], size_, 1.0);
}

void Pool::move(Index from, Index to) {
  for (Index row = 0; row < state + variables_; ++row) rows_[row][to] = rows_[row][from];
}

Index Pool::add(Index count) {
  rows_.reserve(0, size_ + count);
  const Index first = active_;
  const Index moving = std::min(count, size_ - active_);
  size_ += count;
  active_ += count;
  for (Index k = 0; k < moving; ++k) move(first + k, size_ - 1 - k);
  return first;
}

void Pool::remove(Index lane) {
  move(--active_, lane);
  if (--size_ > active_) move(size_, active_);
}

void Pool::rest(double stop) {
  const double* const t = rows_[time];
  for (Index lane = 0;; ++lane) {
    while (lane < active_ && t[active_ - 1] >= stop) --active_;
    while (lane < active_ && t[lane] < stop) ++lane;
    if (lane >= active_) return;
    --active_;
    for (Index row = 0; row < state + variables_; ++row) {
      std::swap(rows_[row][lane], rows_[row][active_]);
    }
  }
}

void Pool::measure_steps(const Grid& on, double* const* out) const {
  const Grid grid = on;
  const double root = std::sqrt(grid.h);
  const double slope = 0.5 / root;
  const double* const ticks = rows_[tick];
  const double* const dues = rows_[due];
  const double* const times = rows_[time];
  const auto [ends, lengths, roots] = std::array{out[0], out[1], out[2]};
  for (Index i = 0, count = active_; i < count; i += simd::width) {
    const Doubles t = load(times + i);
    const Doubles end = simd::max(t, simd::min(point(grid, load(ticks + i)), load(dues + i)));
    const Doubles h = end - t;
    store(ends + i, end);
    store(lengths + i, h);
    // Most steps are regular but for rounding, and there the tangent is as good as the slow root.
    const Doubles excess = h - grid.h;
    const auto irregular = simd::abs(excess) > 1e-8 * grid.h;
    const Doubles tangent = root + excess * slope;
    store(roots + i, simd::any(irregular) ? (irregular ? simd::sqrt(h) : tangent) : tangent);
  }
}

Pool::Outcome Pool::commit(const Grid& on, const double* ends, const double* const* states,
                           std::vector<Index>& reached) {
  const Grid grid = on;
  const Index count = active_;
  double* const ticks = rows_[tick];
  double* const times = rows_[time];
  const double* const dues = rows_[due];
  // Lanes past the active ones, in the last register, count as having stopped.
  const auto moving = [&](Index i) {
    const auto early = load(times + i) < grid.stop;
    return i + simd::width <= count ? early
                                    : early & (simd::iota() < static_cast<double>(count - i));
  };
  for (Index k = 0; k < variables_; ++k) {
    double* const y = rows_[state + k];
    const double* const fresh = states[k];
    for (Index i = 0; i < count; i += simd::width) {
      const Doubles value = moving(i) ? load(fresh + i) : load(y + i);
      const auto finite = simd::abs(value) < std::numeric_limits<double>::infinity();
      if (simd::any(~finite)) return {0, i + std::countr_zero(simd::lane_bits(~finite))};
      store(y + i, value);
    }
  }
  Doubles unfinished{};
  for (Index i = 0; i < count; i += simd::width) {
    const auto moved = moving(i);
    const Doubles end = moved ? load(ends + i) : load(times + i);
    const Doubles old_tick = load(ticks + i);
    store(times + i, end);
    store(ticks + i, (end >= point(grid, old_tick)) ? old_tick + 1.0 : old_tick);
    unfinished = (moved & (end < grid.stop)) ? unfinished + 1.0 : unfinished;
    for (auto bits = simd::lane_bits(moved & (end >= load(dues + i))); bits != 0;
         bits &= bits - 1) {
      reached.push_back(i + std::countr_zero(bits));
    }
  }
  return {static_cast<Index>(simd::sum(unfinished))};
}

}  // namespace variates::detail
