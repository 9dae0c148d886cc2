#pragma once

#include "variates/core/types.hpp"

namespace variates::detail {

/// Edges on one axis of a copula: the quantiles of Student's law, and their probabilities.
struct StudentAxis {
  /// From ascending, finite normal scores. An infinite df stands for the normal law.
  StudentAxis(const Vector& scores, double df);

  Vector values;
  Vector probabilities;
};

/// The joint CDF of a bivariate t law at all pairs of edges, to about 1e-8. It has a first row and
/// column for -∞, and last ones for ∞.
Matrix student_grid(const StudentAxis& x, const StudentAxis& y, double rho, double df);

}  // namespace variates::detail
