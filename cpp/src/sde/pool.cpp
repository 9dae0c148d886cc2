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
  Index unfinished = 0;
  for (Index i = 0; i < active_; i += simd::width) {
    const auto inside = simd::iota() < static_cast<double>(active_ - i);
    unfinished += std::popcount(simd::lane_bits(inside & (load(t + i) < stop)));
  }
  Index end = active_;
  for (Index lane = 0; lane < unfinished; ++lane) {
    if (t[lane] < stop) continue;
    do {
      --end;
    } while (t[end] >= stop);
    for (Index row = 0; row < state + variables_; ++row) {
      std::swap(rows_[row][lane], rows_[row][end]);
    }
  }
  active_ = unfinished;
}

void Pool::measure_steps(Grid grid, double* const* out) {
  const double root = std::sqrt(grid.h);
  const double slope = 0.5 / root;
  double* const ticks = rows_[tick];
  const double* const dues = rows_[due];
  const double* const times = rows_[time];
  const auto [ends, lengths, roots] = std::array{out[0], out[1], out[2]};
  const Index count = active_;
  eventful_.resize(ceil_div(count, simd::width));
  Index* next_eventful = eventful_.data();
  for (Index i = 0; i < count; i += simd::width) {
    const Doubles t = load(times + i);
    const Doubles number = load(ticks + i);
    const Doubles limit = simd::min(load(dues + i), simd::broadcast(grid.stop));
    Doubles end = grid.start + number * grid.h;
    Doubles h = end - t;
    // Most steps are regular but for rounding, and there the tangent is as good as the slow root.
    Doubles h_root = root + (h - grid.h) * slope;
    const Doubles doubt = simd::max(simd::abs(h - grid.h) - 1e-8 * grid.h,
                                    simd::max(end - limit, number - grid.steps));
    if (simd::any(doubt >= 0.0) || i + simd::width > count) {
      end = simd::max(t, simd::min(point(grid, number), limit));
      h = end - t;
      h_root = simd::sqrt(h);
      *next_eventful++ = i;
    } else {
      store(ticks + i, number + 1.0);
    }
    store(ends + i, end);
    store(lengths + i, h);
    store(roots + i, h_root);
  }
  eventful_.resize(next_eventful - eventful_.data());
}

Pool::Outcome Pool::commit(Grid grid, double* ends, double* const* states,
                           std::vector<Index>& reached) {
  const Index count = active_;
  double* const ticks = rows_[tick];
  double* const times = rows_[time];
  const double* const dues = rows_[due];
  Index unfinished = round_up(count, simd::width);
  for (const Index i : eventful_) {
    // Lanes that have stopped, or are past the active ones, keep what they have.
    const auto moved =
        (load(times + i) < grid.stop) & (simd::iota() < static_cast<double>(count - i));
    for (Index k = 0; k < variables_; ++k) {
      store(states[k] + i, moved ? load(states[k] + i) : load(rows_[state + k] + i));
    }
    const Doubles end = moved ? load(ends + i) : load(times + i);
    const Doubles number = load(ticks + i);
    store(ends + i, end);
    store(ticks + i, (end >= point(grid, number)) ? number + 1.0 : number);
    unfinished -= simd::width - std::popcount(simd::lane_bits(moved & (end < grid.stop)));
    for (auto bits = simd::lane_bits(moved & (end >= load(dues + i))); bits != 0;
         bits &= bits - 1) {
      reached.push_back(i + std::countr_zero(bits));
    }
  }
  for (Index k = 0; k < variables_; ++k) {
    const double* const fresh = states[k];
    for (Index i = 0; i < count; i += simd::width) {
      if (const std::uint32_t failed = simd::not_finite(load(fresh + i)); failed != 0) {
        return {0, Blowup{i + std::countr_zero(failed), k}};
      }
    }
  }
  const auto take = [count](double* to, const double* from) {
    for (Index i = 0; i < count; i += simd::width) store(to + i, load(from + i));
  };
  take(times, ends);
  for (Index k = 0; k < variables_; ++k) take(rows_[state + k], states[k]);
  return {unfinished};
}

}  // namespace variates::detail
