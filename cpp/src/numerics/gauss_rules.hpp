#pragma once

#include <vector>

namespace variates::detail {

struct GaussRule {
  std::vector<double> nodes;  // ascending
  std::vector<double> weights;
};

/// For the integral over [-1, 1].
GaussRule gauss_legendre(int size);

/// For the expectation under a standard normal law. At most 300 nodes.
GaussRule gauss_hermite(int size);

/// For the expectation under the density exp(s - exp s). At most 12 nodes.
GaussRule gauss_gumbel(int size);

}  // namespace variates::detail
