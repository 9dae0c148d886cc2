#include "core/crew.hpp"

#include <cfenv>
#include <chrono>
#include <exception>
#include <iterator>

namespace variates::detail {
namespace {

constexpr std::chrono::milliseconds poll_interval(20);

// A few times what it takes to wake a thread.
constexpr std::chrono::microseconds time_awake(300);

bool comes_soon(FunctionRef<bool()> has_come) {
  const auto end = std::chrono::steady_clock::now() + time_awake;
  while (!has_come()) {
    if (std::chrono::steady_clock::now() > end) return false;
    std::this_thread::yield();
  }
  return true;
}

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

Crew::~Crew() {
  {
    const std::scoped_lock lock(mutex_);
    dismissed_ = true;
  }
  for_helpers_.notify_all();
  for (std::thread& helper : helpers_) helper.join();
}

bool Crew::share(int wanted, FunctionRef<void(int)> work, FunctionRef<void()> while_waiting) {
  if (busy_.exchange(true)) return false;
  work_ = &work;
  finished_ = 0;
  {
    const std::scoped_lock lock(mutex_);
    vacancies_ = wanted;
  }
  for (int k = 0; k < wanted; ++k) for_helpers_.notify_one();
  hire(wanted);
  work(0);

  const int turned_up = wanted - vacancies_.exchange(0);
  const auto are_done = [&] { return finished_ == turned_up; };
  const auto sleep_until_done = [&] {
    std::unique_lock lock(mutex_);
    return for_leader_.wait_for(lock, poll_interval, are_done);
  };
  if (!comes_soon(are_done)) {
    while (!sleep_until_done()) while_waiting();
  }
  busy_ = false;
  return true;
}

void Crew::hire(int wanted) {
  try {
    helpers_.reserve(wanted);
    while (std::ssize(helpers_) < wanted) {
      helpers_.push_back(thread_like_this([this] { stand_by(); }));
    }
  } catch (const std::exception&) {
    return;  // The system has no more threads to give; those that started do all the work.
  }
}

void Crew::stand_by() {
  const auto is_called = [&] { return dismissed_ || vacancies_ > 0; };
  while (!dismissed_) {
    if (int place = vacancies_; place > 0 && vacancies_.compare_exchange_weak(place, place - 1)) {
      (*work_)(place);
      {
        const std::scoped_lock lock(mutex_);
        ++finished_;
      }
      for_leader_.notify_one();
    } else if (!comes_soon(is_called)) {
      std::unique_lock lock(mutex_);
      for_helpers_.wait(lock, is_called);
    }
  }
}

}  // namespace variates::detail
