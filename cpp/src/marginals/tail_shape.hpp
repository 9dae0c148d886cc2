#pragma once

#include "core/parallel.hpp"
#include "marginals/tail_sample.hpp"

namespace variates::detail {

struct PooledShape {
  /// Shrunk towards 0, and small enough for a variance.
  double moderate = 0;

  /// The shape if the data have no variance, which is then at least 1/2; or else 0.
  double heavy = 0;

  /// Whether `heavy` is above 1/2 beyond doubt.
  bool is_plainly_heavy = false;
};

/// The generalised Pareto shape that the seasons share, where each has a scale of its own.
PooledShape pooled_shape(const std::vector<TailSample>& samples, const Workers& workers);

/// The distances from the next value of the first `count` values, on the scale of their tail.
std::vector<double> leading_excesses(const TailSample& sample, Index count);

/// The scale under which positive excesses are likeliest, for a positive shape.
double likeliest_pareto_scale(const std::vector<double>& excesses, double shape);

}  // namespace variates::detail
