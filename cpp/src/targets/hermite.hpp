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

/// Adds Σᵢ amounts[i] Hₖ(scores[i]) to sums[k], for each k.
void add_moments(std::span<const double> scores, std::span<const double> amounts, Vector& sums,
                 const Workers& workers);

}  // namespace variates::detail
