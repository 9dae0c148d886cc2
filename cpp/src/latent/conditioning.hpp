#pragma once

#include "latent/process.hpp"
#include "norta/kriging.hpp"

namespace variates::detail {

/// Observed scores of a latent process, and the kriging that makes its free draws honour them.
struct Conditioning {
  /// Those of the observations, and then of any anchors (see ridge_search.hpp).
  std::vector<Index> places;

  /// Of any places with those. It borrows the process.
  LatentProcess::Covariances covariances;

  Kriging kriging;

  /// Kriges the free draw, if that needs a larger ridge than the observations do.
  std::optional<Kriging> residual = std::nullopt;

  /// The deviations of the observations' own errors, which those krigings include. It may be empty.
  Vector errors = {};

  /// Adds to free draws from `first` on what makes them conditional. `scores` has the places from
  /// `first_place` on, and `drawn` the same draws at `places`.
  void apply(DrawsRef scores, Index first_place, Matrix drawn, const Seed& seed, Index first,
             const Workers& workers) const;
};

/// Conditions on `scores` at `places`, with the ridge that `ridge_for` gives their covariance.
Conditioning condition(const LatentProcess& process, std::vector<Index> places,
                       const std::vector<Atom>& scores,
                       FunctionRef<double(const Matrix&)> ridge_for, const Workers& workers);

}  // namespace variates::detail
