#pragma once

#include <cstdint>
#include <vector>

#include "variates/marginals/marginal.hpp"

namespace variates {

/// What lies beyond the extremes of observations: nothing, or a generalised Pareto law.
enum class Tails : std::uint8_t { none, gpd };

struct TailOptions {
  /// Whether the laws must have a variance, as they must for Pearson's correlations.
  bool needs_variance = false;

  Execution execution = {};
};

struct TailFit {
  std::vector<Marginal> marginals;

  /// The shape, of 1/2 or more, that the data plainly have but that `needs_variance` ruled out; or
  /// else 0.
  double refused_shape = 0;

  /// The greater shape of the two tails if that is 1/2 or more, which leaves no variance; or else
  /// 0. From 1 on there is no mean either.
  double heavy_shape = 0;
};

/// Replaces the extremes of observations by generalised Pareto tails, which keep their mean and
/// variance about as they are. `seasons` are those of one variable, and share each tail's shape.
/// Each is a Marginal::empirical or a Marginal::smoothed.
///
/// No tail crosses 0 if the variable does not, or passes an end at which its values pile up.
/// Whole numbers stay whole unless they are smoothed. A constant, and a variable with only two
/// values, get no tails.
[[nodiscard]] TailFit fit_tails(const std::vector<Marginal>& seasons,
                                const TailOptions& options = {});

}  // namespace variates
