#pragma once

#include "variates/marginals/distribution.hpp"

// Mixes an atom at 0 into a law.
namespace variates::detail {

/// The quantiles of `law` with its shift and its zeros, which must be above 0 and below 1. With
/// `upper`, they are those of the complements of the probabilities.
void quantiles_with_zeros(const Distribution& law, std::span<const double> probabilities,
                          std::span<double> values, bool upper);

/// The same law with its shift and its zeros taken into `ppf`, `isf` and the lattice. A lattice
/// that does not hold 0 is dropped. The result refers to `law`.
Distribution with_zeros_mixed_in(const Distribution& law);

/// Probabilities that close in on the end of the atom, if the law has no negative values.
std::vector<double> kinks_beside_zeros(const Distribution& law);

}  // namespace variates::detail
