#include "marginals/shifted_law.hpp"

#include <cmath>
#include <typeinfo>

#include "core/simd.hpp"
#include "marginals/quantile_table.hpp"

namespace variates::detail {

bool Rescaling::suits(const QuantileTable& table) const {
  return scale > 0 && std::isfinite((*this)(table.pieces().front().lowest)) &&
         std::isfinite((*this)(table.pieces().back().highest));
}

TailError ShiftedLaw::tail_error() const {
  const auto [misjudged, lumped, extrapolated] = base_->tail_error();
  return {scale() * misjudged, scale() * lumped, scale() * extrapolated};
}

void ShiftedLaw::finish(std::span<double> values) const {
  for (double& x : rounded_ ? values : values.first(0)) x = std::ceil(x);
  simd::transform(values, values.data(),
                  [own = rescaling_](simd::Doubles x) { return x * own.scale + own.shift; });
}

const ShiftedLaw* as_rescaled(const Law& law) {
  // The class is final, and comparing types is several times faster than a dynamic_cast that fails.
  if (typeid(law) != typeid(ShiftedLaw)) return nullptr;
  const auto& shifted = static_cast<const ShiftedLaw&>(law);
  return shifted.is_rounded() ? nullptr : &shifted;
}

}  // namespace variates::detail
