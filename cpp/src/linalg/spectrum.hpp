#pragma once

#include "core/parallel.hpp"
#include "variates/core/types.hpp"

// Eigenvalues and eigenvectors of symmetric matrices.
namespace variates::detail {

struct Spectrum {
  Vector values;  // ascending
  Matrix vectors;
};

Spectrum spectrum(const Matrix& symmetric, const Workers& workers);

/// In ascending order.
Vector eigenvalues(const Matrix& symmetric, const Workers& workers);

double spectral_norm(const Matrix& symmetric, const Workers& workers);

}  // namespace variates::detail
