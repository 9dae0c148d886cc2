#pragma once

#include <atomic>
#include <exception>
#include <thread>

#include "core/parallel.hpp"

namespace variates::detail {

/// Threads that stay at hand between jobs of a few microseconds, which would not pay for a start.
/// The leader takes any part that no helper has claimed, so it never waits for one to turn up.
class Team {
 public:
  /// Calls lead(team) once, on one of the workers, while the others stand by.
  static void gather(const Workers& workers, FunctionRef<void(Team&)> lead) {
    Team team;
    workers.run(workers.count(), [&](Index task, int worker) {
      if (task == 0) {
        team.leader_ = workers.inside(worker);
        lead(team);
        team.dismissed_ = true;
      }
      while (!team.dismissed_) {
        workers.inside(worker).poll();  // It throws once the leader has failed.
        team.work_or_yield();
      }
    });
  }

  /// For the leader, between jobs.
  void poll() const { leader_.poll(); }

  /// Calls body(part) for each part in [0, parts). If some throw, one exception is rethrown.
  void run(Index parts, FunctionRef<void(Index)> body) {
    body_ = &body;
    first_ = end_;
    end_ += parts;
    while (finished_ < end_) work_or_yield();
    if (error_) std::rethrow_exception(error_);
  }

 private:
  void work_or_yield() {
    Index ticket = next_;
    if (ticket >= end_) {
      std::this_thread::yield();
    } else if (next_.compare_exchange_weak(ticket, ticket + 1)) {
      try {
        (*body_)(ticket - first_);
      } catch (...) {
        if (!failed_.exchange(true)) error_ = std::current_exception();
      }
      ++finished_;
    }
  }

  Workers leader_;
  std::exception_ptr error_;
  std::atomic<bool> failed_ = false;

  // Parts are numbered on from job to job. The current job has those in [first_, end_).
  const FunctionRef<void(Index)>* body_ = nullptr;
  Index first_ = 0;
  std::atomic<Index> end_ = 0;
  std::atomic<Index> next_ = 0;
  std::atomic<Index> finished_ = 0;
  std::atomic<bool> dismissed_ = false;
};

}  // namespace variates::detail
