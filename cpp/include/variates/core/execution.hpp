#pragma once

#include <functional>

namespace variates {

/// How a heavy call runs. Nothing in here changes a result.
struct Execution {
  /// Threads to use; 0 stands for default_threads().
  int threads = 0;

  /// Called often, on the calling thread only. Throw from it to cancel the call.
  std::function<void()> poll = nullptr;
};

/// VARIATES_NUM_THREADS or OMP_NUM_THREADS if set, else the CPUs that the process may use.
int default_threads();

/// The width of the vectors that the library was built for.
int simd_bits();

}  // namespace variates
