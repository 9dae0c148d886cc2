#pragma once

#include "linalg/spectrum.hpp"

namespace variates::detail {

/// The spectrum of a symmetric tridiagonal matrix whose largest entry is of order 1.
/// `beside[k]` joins rows k and k + 1.
Spectrum tridiagonal_spectrum(Vector diagonal, const Eigen::Ref<const Vector>& beside,
                              const Workers& workers);

}  // namespace variates::detail
