#include "core/parallel.hpp"

#include <atomic>
#include <cfenv>
#include <charconv>
#include <chrono>
#include <condition_variable>
#include <cstdlib>
#include <exception>
#include <mutex>
#include <string_view>
#include <system_error>
#include <thread>
#include <utility>
#include <vector>

#include "core/checks.hpp"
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

constexpr std::chrono::milliseconds poll_interval(20);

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

// A thread that rounds as this one does, so that it does not matter which of them takes a task.
// POSIX threads inherit that, but those of Windows don't.
template <class Job>
std::thread thread_like_this(Job job) {
#ifdef _WIN32
  std::fenv_t arithmetic;
  std::fegetenv(&arithmetic);
  const int rounding = std::fegetround();
  return std::thread([=] {
    std::fesetenv(&arithmetic);
    std::fesetround(rounding);  // MinGW's fesetenv leaves out the SSE unit.
    job();
  });
#else
  return std::thread(job);
#endif
}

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
  constexpr double least_share = 1e5;  // Starting and joining a thread takes about half of this.
  return at_most(static_cast<Index>(std::min<double>(nanoseconds / least_share, count_)));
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

  std::mutex mutex;
  std::condition_variable finished;
  std::size_t done = 0;
  const int wanted = at_most(tasks).count();
  std::vector<std::thread> helpers;
  helpers.reserve(wanted - 1);
  for (int worker = 1; worker < wanted; ++worker) {
    try {
      helpers.push_back(thread_like_this([&, worker] {
        work(worker);
        const std::scoped_lock lock(mutex);
        ++done;
        finished.notify_one();
      }));
    } catch (const std::system_error&) {
      break;  // The system has no more threads to give; those that started do all the tasks.
    }
  }
  work(0);
  const auto all_done = [&] {
    std::unique_lock lock(mutex);
    return finished.wait_for(lock, poll_interval, [&] { return done == helpers.size(); });
  };
  while (!all_done()) attempt(Failure::cancelled, [&] { poll(); });
  for (std::thread& helper : helpers) helper.join();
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
