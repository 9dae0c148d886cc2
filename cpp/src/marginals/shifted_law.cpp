#include "marginals/shifted_law.hpp"

#include <cmath>

#include "core/simd.hpp"

namespace variates::detail {

void ShiftedLaw::finish(std::span<double> values) const {
  for (double& x : rounded_ ? values : values.first(0)) x = std::ceil(x);
  simd::transform(values, values.data(), [shift = shift_](simd::Doubles x) { return x + shift; });
}

}  // namespace variates::detail
