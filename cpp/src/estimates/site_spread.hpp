#pragma once

#include "core/parallel.hpp"

namespace variates::detail {

/// How samples lie. A few that are far off change none of it. They are at two sites at least.
struct SiteSpread {
  SiteSpread(const Matrix& positions, const Workers& workers);

  /// Of the box around most of them, and its diagonal.
  Vector sides;
  double extent;

  /// A distance between neighbouring sites, of which a tenth are nearer.
  double spacing;

  /// Orthonormal columns for the directions in which they spread: the axes, if that is all of them.
  Matrix span;
};

}  // namespace variates::detail
