#pragma once

#include <vector>

#include "variates/marginals/marginal.hpp"

namespace variates::bindings {

/// Marginals that Python holds without an object for each. It is a sequence there, so it also
/// serves for a vector of them, though slowly.
struct MarginalList {
  std::vector<Marginal> marginals;
};

}  // namespace variates::bindings
