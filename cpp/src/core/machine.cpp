#include "core/machine.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <memory>
#include <thread>

#if __has_include(<unistd.h>)
#include <unistd.h>
#endif
#if __has_include(<sys/resource.h>)
#include <sys/resource.h>
#endif
#ifdef __linux__
#include <sched.h>
#include <sys/mman.h>
#endif
#ifdef __GLIBC__
#include <malloc.h>
#endif
#ifdef _WIN32
#include <windows.h>
#endif

#include "core/control_groups.hpp"
#include "core/text.hpp"
#include "variates/core/errors.hpp"

namespace variates::detail {
namespace {

const GroupLimits& own_limits() {
#ifdef __linux__
  static const GroupLimits limits = group_limits("/proc/self/cgroup", "/sys/fs/cgroup");
#else
  static const GroupLimits limits;
#endif
  return limits;
}

double memory_limit() {
  double limit =
      std::min(own_limits().bytes, static_cast<double>(std::numeric_limits<std::ptrdiff_t>::max()));
#if defined(_WIN32)
  MEMORYSTATUSEX status{};
  status.dwLength = sizeof status;
  if (GlobalMemoryStatusEx(&status)) {
    limit = std::min(limit, static_cast<double>(status.ullTotalPhys));
  }
#elif defined(_SC_PHYS_PAGES)
  if (const auto pages = sysconf(_SC_PHYS_PAGES); pages > 0) {
    limit =
        std::min(limit, static_cast<double>(pages) * static_cast<double>(sysconf(_SC_PAGESIZE)));
  }
#endif
  return limit;
}

// A process can change this as it runs.
double process_limit() {
  double limit = HUGE_VAL;
#ifdef RLIMIT_AS
  for (const auto resource : {RLIMIT_AS, RLIMIT_DATA}) {
    rlimit cap{};
    if (getrlimit(resource, &cap) != 0 || cap.rlim_cur == RLIM_INFINITY) continue;
    limit = std::min(limit, static_cast<double>(cap.rlim_cur));
  }
#endif
  return limit;
}

}  // namespace

int usable_cpus() {
  double cpus = 0;
#ifdef __linux__
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) cpus = CPU_COUNT(&allowed);
#endif
  if (cpus == 0) {
    cpus = std::thread::hardware_concurrency();  // It may read a file, so it comes last.
  }
  return static_cast<int>(std::max(1.0, std::min(cpus, own_limits().cpus)));
}

void check_fits_in_memory(std::string_view request, double bytes) {
  constexpr double gibibyte = 1 << 30;
  static const double machine = memory_limit();
  const double limit = bytes < gibibyte / 16 ? machine : std::min(machine, process_limit());
  if (bytes <= limit) return;
  throw OutOfMemoryError(text(request, " needs ", fixed(bytes, 0), " bytes (",
                              fixed(bytes / gibibyte, 1), " GiB), but ",
                              limit < machine ? "this process is limited to " : "this machine has ",
                              fixed(limit / gibibyte, 1), " GiB. Ask for less at a time."));
}

void prefer_huge_pages([[maybe_unused]] void* memory, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
  constexpr std::size_t page = 1 << 21;
  if (bytes >= 2 * page && std::align(page, page, memory, bytes) != nullptr) {
    madvise(memory, bytes / page * page, MADV_HUGEPAGE);
  }
#endif
}

void release_freed_memory() {
#ifdef __GLIBC__
  malloc_trim(0);
#endif
}

}  // namespace variates::detail
