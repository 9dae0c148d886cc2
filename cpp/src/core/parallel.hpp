#pragma once

#include <algorithm>
#include <functional>

#include "core/function_ref.hpp"
#include "variates/core/execution.hpp"
#include "variates/core/types.hpp"

namespace variates::detail {

constexpr Index ceil_div(Index a, Index b) { return (a + b - 1) / b; }
constexpr Index round_up(Index a, Index multiple) { return ceil_div(a, multiple) * multiple; }

class Crew;

/// Runs tasks on threads that are started per call, so nothing outlives a call or a fork.
/// Callers cut their work into tasks without regard to the thread count, and combine the results
/// in task order: that is what makes every result independent of the thread count.
class Workers {
 public:
  /// The calling thread alone, with nothing to poll.
  Workers() = default;

  /// Borrows `execution`, which must outlive the workers.
  explicit Workers(const Execution& execution);
  explicit Workers(Execution&&) = delete;

  [[nodiscard]] int count() const { return count_; }
  [[nodiscard]] Workers at_most(Index count) const;

  /// For use within a task of run(): that task's thread alone, which polls if it is the caller's.
  [[nodiscard]] Workers inside(int worker) const { return worker == 0 ? at_most(1) : Workers(); }

  /// As many threads as pay for their start, given an estimate of the time on one.
  [[nodiscard]] Workers worth(double nanoseconds) const;

  /// For a call that consists of many short runs: those worth its whole time, which are started
  /// only once. Borrows `crew`.
  [[nodiscard]] Workers with(Crew& crew, double nanoseconds) const;

  /// Calls body(task, worker) for each task in [0, tasks), with worker in [0, count()).
  /// Of the tasks that throw, the first in order has its exception rethrown.
  void run(Index tasks, FunctionRef<void(Index, int)> body) const;

  /// Calls body(first, size, worker) on consecutive blocks that cover [0, total).
  void run_blocks(Index total, Index block, FunctionRef<void(Index, Index, int)> body) const;

  /// Calls make(task, slot, worker) as run() does, and take(slot) for one task at a time, in task
  /// order. A slot is in [0, slots), and is given out again only after it has been taken.
  void run_in_order(Index tasks, Index slots, FunctionRef<void(Index, Index, int)> make,
                    FunctionRef<void(Index)> take) const;

  /// Throws if the call has been cancelled, or if an earlier task of the same run() has failed.
  void poll() const;

 private:
  int count_ = 1;
  const std::function<void()>* poll_ = nullptr;
  Crew* crew_ = nullptr;
};

}  // namespace variates::detail
