#pragma once

#include <cstdint>

#include "matching/sorted_values.hpp"

// A column of M values divides its law into M strata of equal probability, and takes one from each.
namespace variates::detail {

/// A random quantile from each stratum, computed whenever it is read. Borrows the law.
SortedValues scrambled_quantiles(const Law& law, Index size, std::uint64_t key);

}  // namespace variates::detail
