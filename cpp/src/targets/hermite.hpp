#pragma once

#include "marginals/standardised_law.hpp"

namespace variates::detail {

/// The start of a standardised law's series in the orthonormal Hermite polynomials of its score.
struct HermiteSeries {
  /// From degree 1 on.
  Vector coefficients;

  /// The share of the variance that they leave out.
  double remainder = 0;
};

HermiteSeries hermite_series(const StandardisedLaw& standard, Index terms, const Workers& workers);

}  // namespace variates::detail
