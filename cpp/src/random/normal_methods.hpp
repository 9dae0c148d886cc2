#pragma once

#include <span>

#include "variates/random/normal.hpp"
#include "variates/random/stream.hpp"

namespace variates::detail {

constexpr int uniforms_per_normal(NormalMethod method) {
  return method == NormalMethod::johnson_sum ? 2 : 1;
}

/// A longer fill from the same stream starts with the shorter one.
void draw_normals(Stream& stream, NormalMethod method, std::span<double> out);

/// Replaces uniforms in [0, 1] with normals. A method that takes two reads `second` as well, and
/// overwrites it.
void uniforms_to_normals(NormalMethod method, std::span<double> values, double* second);

}  // namespace variates::detail
