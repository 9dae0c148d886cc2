#include "core/parallel.hpp"

#include <atomic>
#include <charconv>
#include <cstdlib>
#include <exception>
#include <mutex>
#include <string_view>
#include <system_error>
#include <utility>
#include <vector>

#include "core/checks.hpp"
#include "core/crew.hpp"
#include "core/machine.hpp"

namespace variates {
namespace {

constexpr int max_threads = 1024;

// The positive count that `value` spells, or 0.
int parse_count(std::string_view value) {
  int count = 0;
  const char* const last = std::to_address(value.end());
  const auto [end, error] = std::from_chars(std::to_address(value.begin()), last, count);
  return error == std::errc() && end == last ? std::max(count, 0) : 0;
}

std::string_view environment(const char* name) {
  const char* value = std::getenv(name);
  return value == nullptr ? "" : value;
}

// Ends a task whose result nobody will read.
struct Abandoned : std::exception {};

// The first failure, in task order, among the tasks of one run. Cancelling comes before them all.
class Failure {
 public:
  static constexpr Index cancelled = -1;

  explicit Failure(Index tasks) : task_(tasks) {}

  void record_current(Index task) {
    const std::scoped_lock lock(mutex_);
    if (task >= task_) return;
    error_ = std::current_exception();
    task_ = task;
  }

  [[nodiscard]] bool spares(Index task) const { return task < task_; }

  void rethrow() const {
    if (error_) std::rethrow_exception(error_);
  }

 private:
  std::mutex mutex_;
  std::atomic<Index> task_;
  std::exception_ptr error_;
};

// A task that this thread is in, and the one that it was started from.
struct Running {
  Failure* failure;
  Index task;
  const Running* outer;
};

thread_local const Running* running = nullptr;

}  // namespace

int default_threads() {
  if (const auto own = environment("VARIATES_NUM_THREADS"); !own.empty()) {
    if (const int count = parse_count(own); count > 0) return count;
    detail::refuse("VARIATES_NUM_THREADS = '", own, "' must be a positive integer, or unset.");
  }
  // OpenMP allows a list, one count a nesting level. A value that we can't read isn't meant for us.
  const auto openmp = environment("OMP_NUM_THREADS");
  const int count = parse_count(openmp.substr(0, openmp.find(',')));
  return count > 0 ? count : detail::usable_cpus();
}

namespace detail {

Workers::Workers(const Execution& execution)
    : count_(std::min(execution.threads == 0 ? default_threads() : execution.threads, max_threads)),
      poll_(execution.poll ? &execution.poll : nullptr) {
  check_at_least("threads", execution.threads, 0);
}

Workers Workers::at_most(Index count) const {
  Workers fewer = *this;
  fewer.count_ = static_cast<int>(std::clamp<Index>(count, 1, count_));
  return fewer;
}

Workers Workers::worth(double nanoseconds) const {
  // Starting and joining a thread takes about half of the one, and calling on a crew of the other.
  const double least_share = crew_ == nullptr ? 1e5 : 1.5e4;
  return at_most(static_cast<Index>(std::min<double>(nanoseconds / least_share, count_)));
}

Workers Workers::with(Crew& crew, double nanoseconds) const {
  // Short runs share out poorly, so a thread must save many times the cost of its start.
  Workers kept = worth(nanoseconds / 10);
  kept.crew_ = &crew;
  return kept;
}

void Workers::poll() const {
  for (const Running* in = running; in != nullptr; in = in->outer) {
    if (!in->failure->spares(in->task)) throw Abandoned();
  }
  if (poll_ == nullptr) return;
  try {
    (*poll_)();
  } catch (...) {
    for (const Running* in = running; in != nullptr; in = in->outer) {
      in->failure->record_current(Failure::cancelled);
    }
    throw;
  }
}

void Workers::run(Index tasks, FunctionRef<void(Index, int)> body) const {
  std::atomic<Index> next = 0;
  Failure failure(tasks);
  const Running* const outer = running;
  const auto attempt = [&](Index task, const auto& job) {
    const Running here{&failure, task, outer};
    running = &here;
    try {
      job();
    } catch (...) {
      failure.record_current(task);
    }
    running = outer;
  };
  const auto work = [&](int worker) {
    for (Index task = next++; failure.spares(task); task = next++) {
      attempt(task, [&] {
        inside(worker).poll();
        body(task, worker);
      });
    }
  };

  const auto while_waiting = [&] { attempt(Failure::cancelled, [&] { poll(); }); };
  if (const int helpers = at_most(tasks).count() - 1; helpers == 0) {
    work(0);
  } else if (crew_ == nullptr || !crew_->share(helpers, work, while_waiting)) {
    Crew().share(helpers, work, while_waiting);
  }
  failure.rethrow();
}

void Workers::run_in_order(Index tasks, Index slots, FunctionRef<void(Index, Index, int)> make,
                           FunctionRef<void(Index)> take) const {
  for (Index first = 0; first < tasks; first += slots) {
    const Index count = std::min(slots, tasks - first);
    std::vector<bool> ready(count);
    std::mutex mutex;
    Index taken = 0;
    bool taking = false;
    run(count, [&](Index slot, int worker) {
      make(first + slot, slot, worker);
      std::unique_lock lock(mutex);
      ready[slot] = true;
      if (std::exchange(taking, true)) return;
      for (; taken < count && ready[taken]; ++taken) {
        lock.unlock();
        take(taken);
        lock.lock();
      }
      taking = false;
    });
  }
}

void Workers::run_blocks(Index total, Index block,
                         FunctionRef<void(Index, Index, int)> body) const {
  run(ceil_div(total, block), [&](Index task, int worker) {
    body(task * block, std::min(block, total - task * block), worker);
  });
}

}  // namespace detail
}  // namespace variates
