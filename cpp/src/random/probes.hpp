#pragma once

#include <array>
#include <cstdint>

// What the bindings ask of the vector kernels, as they are built for no level in particular.
namespace variates::detail {

int simd_bits();

/// The first lane of threefry().
std::array<std::uint64_t, 2> threefry_once(std::uint64_t first, std::uint64_t second,
                                           const std::array<std::uint64_t, 2>& key);

}  // namespace variates::detail
