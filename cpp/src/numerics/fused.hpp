#pragma once

#include <cmath>

namespace variates::detail {

/// a b + c with an exact product, on every instruction set.
inline double fused(double a, double b, double c) {
#if defined(__MINGW32__) && defined(__x86_64__)
  // MinGW's std::fma rounds partial products. A product of two doubles fits in 113 bits.
  return static_cast<double>(static_cast<__float128>(a) * b + c);
#else
  return std::fma(a, b, c);
#endif
}

}  // namespace variates::detail
