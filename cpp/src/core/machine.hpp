#pragma once

#include <cstddef>
#include <string_view>

namespace variates::detail {

/// The CPUs that this process may use, after its affinity mask and any container quota.
int usable_cpus();

/// Throws OutOfMemoryError if `bytes` exceed the memory of the machine, container or process.
void check_fits_in_memory(std::string_view request, double bytes);

/// Asks for huge pages under a large block; page faults otherwise cost as much as filling it.
void prefer_huge_pages(void* memory, std::size_t bytes);

/// Returns to the system what the allocator keeps of freed blocks, which a larger one can't reuse.
void release_freed_memory();

}  // namespace variates::detail
