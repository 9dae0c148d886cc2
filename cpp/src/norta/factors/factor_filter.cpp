#include "norta/factors/factor_filter.hpp"

#include <cmath>

#include "core/simd.hpp"

namespace variates::detail {

double FactorFilter::covariances(Index variable, Eigen::Ref<Vector> with_factors) const {
  if (factors_.has_groups()) {
    with_factors = cov_.col(factors_.groups()[variable]);
  } else {
    for (Index f = 0; f < cov_.cols(); ++f) with_factors[f] = part_of(variable, cov_.col(f));
  }
  return part_of(variable, with_factors) + factors_.own_variance(variable);
}

double FactorFilter::observe(Index variable, Eigen::Ref<Vector> gain) {
  const double variance = covariances(variable, gain);
  if (variance < least_factor_variance) {
    gain.setZero();
    return 0;
  }
  const double deviation = std::sqrt(variance);
  gain /= deviation;
  remove(gain);
  return deviation;
}

void FactorFilter::remove(const Eigen::Ref<const Vector>& gain) {
  for (Index f = 0; f < cov_.cols(); ++f) {
    if (gain[f] != 0) cov_.col(f) -= gain[f] * gain;
  }
}

}  // namespace variates::detail
