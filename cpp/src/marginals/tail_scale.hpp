#pragma once

#include <cstdint>

#include "marginals/pareto_tail.hpp"
#include "marginals/tail_sample.hpp"

namespace variates::detail {

/// How a law draws its observations.
enum class ObservedAs : std::uint8_t { values, smoothed, whole_numbers };

/// One season's tail, on the side +1, with about this shape. Its start and its scale keep the
/// sample's mean and variance, unless the shape allows no variance.
ParetoTail tail_of_sample(const TailSample& sample, double shape, ObservedAs form);

}  // namespace variates::detail
