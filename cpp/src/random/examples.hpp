#pragma once

#include "variates/random/sampler.hpp"

namespace variates::detail {

/// Draws that are always the same, for trying functions at.
inline RowMatrix examples_of(const Sampler& law, Index size) {
  Stream stream(Seed(0), 0);
  return law.draw(stream, size);
}

}  // namespace variates::detail
