#pragma once

#include "core/parallel.hpp"

namespace variates::detail {

/// Σ x[t] x[t + k] for each lag k below the length of x, by the Fourier transform.
Vector lagged_products(const Vector& x, const Workers& workers);

}  // namespace variates::detail
