#pragma once

#include "core/parallel.hpp"
#include "variates/core/types.hpp"

// Eigenvalues and eigenvectors of symmetric matrices, of which the lower triangle is read.
namespace variates::detail {

struct Spectrum {
  Vector values;  // ascending
  Matrix vectors;
};

Spectrum spectrum(Matrix symmetric, const Workers& workers);

double smallest_eigenvalue(Matrix symmetric, const Workers& workers);

double spectral_norm(Matrix symmetric, const Workers& workers);

}  // namespace variates::detail
