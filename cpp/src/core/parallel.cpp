#include "core/parallel.hpp"

#include <atomic>
#include <charconv>
#include <chrono>
#include <cstdlib>
#include <exception>
#include <future>
#include <mutex>
#include <string_view>
#include <system_error>
#include <thread>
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
  if (poll_ != nullptr) (*poll_)();
}

void Workers::run(Index tasks, FunctionRef<void(Index, int)> body) const {
  std::atomic<Index> next = 0;
  std::mutex mutex;
  std::exception_ptr failure;
  Index failed_task = tasks;

  const auto work = [&](int worker) {
    for (Index task = next++; task < tasks; task = next++) {
      try {
        if (worker == 0) poll();
        body(task, worker);
      } catch (...) {
        next = tasks;
        const std::scoped_lock lock(mutex);
        if (task < failed_task) {
          failed_task = task;
          failure = std::current_exception();
        }
      }
    }
  };

  const int wanted = at_most(tasks).count();
  std::vector<std::thread> helpers;
  helpers.reserve(wanted - 1);
  for (int worker = 1; worker < wanted; ++worker) {
    try {
      helpers.emplace_back(work, worker);
    } catch (const std::system_error&) {
      break;  // The system has no more threads to give; those that started do all the tasks.
    }
  }
  work(0);
  for (std::thread& helper : helpers) helper.join();
  if (failure) std::rethrow_exception(failure);
}

void Workers::run_blocks(Index total, Index block,
                         FunctionRef<void(Index, Index, int)> body) const {
  run(ceil_div(total, block), [&](Index task, int worker) {
    body(task * block, std::min(block, total - task * block), worker);
  });
}

void Workers::await(std::function<void()> job) const {
  std::packaged_task<void()> task(std::move(job));
  std::future<void> done = task.get_future();
  std::thread thread(std::move(task));
  try {
    while (done.wait_for(std::chrono::milliseconds(20)) != std::future_status::ready) poll();
  } catch (...) {
    thread.detach();
    throw;
  }
  thread.join();
  done.get();
}

}  // namespace detail
}  // namespace variates
