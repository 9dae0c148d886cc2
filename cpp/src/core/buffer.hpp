#pragma once

#include <new>
#include <vector>

#include "core/machine.hpp"

namespace variates::detail {

/// Hands out cache-line-aligned memory, and leaves new elements uninitialised.
template <class T>
struct ScratchAllocator {
  using value_type = T;
  static constexpr std::align_val_t alignment{64};

  ScratchAllocator() = default;
  template <class U>
  ScratchAllocator(const ScratchAllocator<U>& /*other*/) {}

  T* allocate(std::size_t count) {
    void* const memory = ::operator new(count * sizeof(T), alignment);
    prefer_huge_pages(memory, count * sizeof(T));
    return static_cast<T*>(memory);
  }
  void deallocate(T* memory, std::size_t /*count*/) { ::operator delete(memory, alignment); }
  void construct(T* /*element*/) {}
  void construct(T* element, const T& value) { *element = value; }
  bool operator==(const ScratchAllocator&) const = default;
};

template <class T>
using Buffer = std::vector<T, ScratchAllocator<T>>;

}  // namespace variates::detail
