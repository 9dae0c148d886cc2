#pragma once

#include <atomic>
#include <condition_variable>
#include <mutex>
#include <thread>
#include <vector>

#include "core/function_ref.hpp"

namespace variates::detail {

/// Helper threads, started when first needed and kept until the crew ends. Between jobs they stay
/// awake for a moment, so that a job which follows closely finds them ready.
class Crew {
 public:
  Crew() = default;
  Crew(const Crew&) = delete;
  Crew& operator=(const Crew&) = delete;
  ~Crew();

  /// Calls work(0), and meanwhile work(k) on as many helpers as turn up before that returns, with
  /// k in [1, wanted]. Calls while_waiting() now and then until they are done. Neither may throw.
  /// Returns false, having done nothing, if the crew is busy with another job.
  bool share(int wanted, FunctionRef<void(int)> work, FunctionRef<void()> while_waiting);

 private:
  void hire(int wanted);
  void stand_by();

  std::vector<std::thread> helpers_;
  const FunctionRef<void(int)>* work_ = nullptr;
  std::atomic<bool> busy_ = false;
  std::atomic<bool> dismissed_ = false;
  std::atomic<int> vacancies_ = 0;
  std::atomic<int> finished_ = 0;

  std::mutex mutex_;
  std::condition_variable for_helpers_;
  std::condition_variable for_leader_;
};

}  // namespace variates::detail
