#pragma once

#include <cstdint>
#include <functional>
#include <span>

#include "variates/core/execution.hpp"
#include "variates/core/types.hpp"
#include "variates/random/seed.hpp"

namespace variates {

enum class NormalMethod : std::uint8_t {
  exact,
  /// Prykhodko's Johnson transform of one uniform. It never exceeds ±2.482.
  johnson,
  /// The scaled sum of two of those. It never exceeds ±3.510.
  johnson_sum,
};

struct DrawOptions {
  Seed seed = {};

  /// A seed stands for one endless sequence of draws. This is where in it to start, so that parts
  /// of a sample can be made apart.
  std::int64_t first = 0;

  Execution execution = {};

  /// Called now and then on the calling thread, with about the number of draws that are made.
  std::function<void(Index)> on_progress = nullptr;
};

/// Fills `out` with independent standard normals.
void fill_normal(std::span<double> out, NormalMethod method = NormalMethod::exact,
                 const DrawOptions& options = {});

}  // namespace variates
