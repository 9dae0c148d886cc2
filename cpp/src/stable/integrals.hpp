#pragma once

#include "stable/integrand.hpp"

namespace variates::detail {

/// Means over the angle's range, with d = g - least. Each has relative accuracy, however small.
struct Integrals {
  double peak;       // of d exp(-d)
  double decayed;    // of exp(-d)
  double remainder;  // of 1 - exp(-d)
};

/// `least` is the least value of g, and at most 1e7.
Integrals integrate(const Integrand& g, double least);

}  // namespace variates::detail
