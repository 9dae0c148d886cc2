#pragma once

#include <vector>

#include "marginals/standardised_law.hpp"
#include "variates/vectors/norta_solvers.hpp"

// What the solvers that average over fixed normal draws share.
namespace variates::detail {

/// Independent standard normals, after checking the solver's options.
Matrix fixed_normals(int draws, Index columns, const Seed& seed, double tol);

/// A law's values at some scores, centred and of unit length, so that dot products are sample
/// correlations.
class UnitValues {
 public:
  explicit UnitValues(const StandardisedLaw& standard)
      : profile_(standard), map_(standard.law().score_map()) {}

  /// Replaces the scores. Returns the length that the values had, which is 0 if they don't vary.
  double operator()(Vector& scores) const;

 private:
  const StandardisedLaw& profile_;
  ScoreMap map_;
};

/// The Gaussian correlation matrix that Newton's method finds for `target`.
Matrix newton_solve(const Matrix& target, const std::vector<StandardisedLaw>& standards,
                    const std::vector<Index>& law_of, const NewtonSolver& options,
                    const Workers& workers);

}  // namespace variates::detail
