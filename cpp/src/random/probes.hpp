#pragma once

#include <array>
#include <cstdint>

// What the tests' hooks ask of the vector kernels, as they are built for no level in particular.
namespace variates::detail {

/// The first lane of threefry().
std::array<std::uint64_t, 2> threefry_once(std::uint64_t first, std::uint64_t second,
                                           const std::array<std::uint64_t, 2>& key);

}  // namespace variates::detail
