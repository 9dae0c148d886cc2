#include "sde/whole_steps.hpp"

#include <array>

#include "numerics/elementary.hpp"

namespace variates::detail {
namespace {

using simd::broadcast;
using simd::Doubles;
using simd::load;
using simd::store;

constexpr std::array<double, 5> run_lengths{4, 8, 16, 32, 64};

// In tape operations a path: what the clocks add to a step, and what it takes to set up a run.
constexpr double clock_work = 11;
constexpr double planning_work = 14;

}  // namespace

Index WholeSteps::plan(const Pool& pool, const Grid& grid, double work) {
  grid_ = grid;
  count_ = pool.active();
  clear_.reserve(1, count_);
  std::array<Doubles, run_lengths.size()> taken{};
  Doubles most{};
  for (Index i = 0; i < count_; i += simd::width) {
    const Doubles tick = load(pool[Pool::tick] + i);
    const Doubles limit = simd::min(load(pool[Pool::due] + i), broadcast(grid.stop));
    Doubles last = simd::floor((limit - grid.start) * (1 / grid.h));
    last = grid.start + last * grid.h < limit ? last : last - 1.0;
    const auto on_grid = load(pool[Pool::time] + i) == grid.start + (tick - 1.0) * grid.h;
    const auto inside = simd::iota() < static_cast<double>(count_ - i);
    const Doubles ahead = simd::min(last + 1.0, broadcast(grid.steps)) - tick;
    const Doubles clear = (on_grid & inside) ? simd::max(ahead, Doubles{}) : Doubles{};
    store(clear_[0] + i, clear);
    most = simd::max(most, clear);
    for (std::size_t k = 0; k < taken.size(); ++k) {
      taken[k] += simd::min(clear, broadcast(run_lengths[k]));
    }
  }

  // A run is followed by one step with the clocks. The cost is that of both, for each step taken.
  double longest = 0;
  for (Index lane = 0; lane < simd::width; ++lane) longest = std::max(longest, most[lane]);
  double best = 0;
  double least_cost = work + clock_work;
  for (std::size_t k = 0; k < taken.size(); ++k) {
    const double steps = std::min(run_lengths[k], longest);
    const double cost = ((steps + 1) * work + clock_work + planning_work) /
                        (simd::sum(taken[k]) / static_cast<double>(count_) + 1);
    if (cost < least_cost) {
      least_cost = cost;
      best = steps;
    }
  }
  return static_cast<Index>(best);
}

void WholeSteps::write_lengths(double* lengths, double* roots) const {
  std::fill_n(lengths, round_up(count_, simd::width), grid_.h);
  std::fill_n(roots, round_up(count_, simd::width), std::sqrt(grid_.h));
}

void WholeSteps::write_times(const Pool& pool, Index steps, double* times) const {
  const Doubles most = broadcast(static_cast<double>(steps));
  const Grid grid = grid_;
  const auto [clear, ticks, now] = std::array{clear_[0], pool[Pool::tick], pool[Pool::time]};
  for (Index i = 0, count = count_; i < count; i += simd::width) {
    const Doubles taken = simd::min(load(clear + i), most);
    const Doubles reached = grid.start + (load(ticks + i) + taken - 1.0) * grid.h;
    store(times + i, taken > 0.0 ? reached : load(now + i));
  }
}

std::optional<Pool::Blowup> WholeSteps::take(const Pool& pool, Index step,
                                             double* const* states) const {
  const double* const clear = clear_[0];
  const auto number = static_cast<double>(step);
  for (Index k = 0; k < pool.variables(); ++k) {
    const double* const fresh = states[k];
    double* const state = pool[Pool::state + k];
    for (Index i = 0, count = count_; i < count; i += simd::width) {
      const Doubles y = load(clear + i) > number ? load(fresh + i) : load(state + i);
      if (const std::uint32_t failed = simd::not_finite(y); failed != 0) [[unlikely]] {
        return Pool::Blowup{i + std::countr_zero(failed), k};
      }
      store(state + i, y);
    }
  }
  return std::nullopt;
}

void WholeSteps::finish(const Pool& pool, Index steps) const {
  write_times(pool, steps, pool[Pool::time]);
  double* const ticks = pool[Pool::tick];
  const Doubles most = broadcast(static_cast<double>(steps));
  for (Index i = 0; i < count_; i += simd::width) {
    store(ticks + i, load(ticks + i) + simd::min(load(clear_[0] + i), most));
  }
}

}  // namespace variates::detail
