// A matrix C is split into own variances D, and the principal components of C - D. That is valid
// while no eigenvalue of √D C⁻¹ √D exceeds 1.
#include "aggregate/factor_split.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/product.hpp"
#include "linalg/spectrum.hpp"

namespace variates::detail {
namespace {

// Beyond this, the eigenvectors would take longer than most runs.
constexpr Index most_variables_to_split = 1200;

// As a share of the largest eigenvalue.
constexpr double negligible_component = 1e-13;

// Equal own variances take the fewest factors, and serve unless a variable could have so many times
// as much.
constexpr double worthwhile_own_gain = 4;

bool has_one_correlation(const Matrix& corr) {
  for (Index j = 0; j < corr.cols(); ++j) {
    for (Index i = j + 1; i < corr.rows(); ++i) {
      if (std::abs(corr(i, j) - corr(1, 0)) > 1e-13) return false;
    }
  }
  return true;
}

// Those of the matrix less `own` on its diagonal.
RowMatrix loadings_of_components(const Spectrum& parts, double own) {
  const auto& [values, vectors] = parts;
  const Index n = values.size();
  Index count = 1;
  while (count < n && values[n - 1 - count] - own > negligible_component * values[n - 1]) ++count;
  RowMatrix loadings(n, count);
  for (Index f = 0; f < count; ++f) {
    loadings.col(f) = std::sqrt(std::max(values[n - 1 - f] - own, 0.0)) * vectors.col(n - 1 - f);
  }
  for (Index j = 0; j < n; ++j) loadings.row(j) /= std::max(loadings.row(j).norm(), 1.0);
  return loadings;
}

// An R with R Rᵀ = C⁻¹. A variable that the others determine gets a very long row.
Matrix root_of_inverse(const Spectrum& parts) {
  Matrix root = parts.vectors;
  const double least = negligible_component * parts.values.maxCoeff();
  for (Index f = 0; f < root.cols(); ++f) {
    root.col(f) /= std::sqrt(std::max(parts.values[f], least));
  }
  return root;
}

// Each starts as the variable's variance given all others. It is then divided by about the largest
// eigenvalue in which the variable takes part, so that a close pair costs the others nothing.
Vector separate_own_variances(Matrix root, const Workers& workers) {
  constexpr double power = 32;
  Vector own = Vector::Ones(root.rows());
  const auto divide = [&](Index j, double by) {
    own[j] /= by;
    root.row(j) /= std::sqrt(by);
  };
  for (Index j = 0; j < root.rows(); ++j) divide(j, root.row(j).squaredNorm());
  const auto [values, vectors] = spectrum(outer_square(root, workers), workers);
  Vector sums = Vector::Zero(root.rows());
  for (Index f = 0; f < values.size(); ++f) {
    sums += std::pow(values[f], power) * vectors.col(f).cwiseAbs2();
  }
  for (Index j = 0; j < root.rows(); ++j) divide(j, std::pow(sums[j], 1 / power));
  return own / spectral_norm(outer_square(root, workers), workers);
}

}  // namespace

std::optional<Factors> split_into_factors(const Matrix& corr, const Vector& weights,
                                          const Execution& execution) {
  const Index n = corr.rows();
  if (n == 1) return Factors(RowMatrix::Ones(1, 1));
  if (corr(1, 0) >= 0 && has_one_correlation(corr)) {
    return Factors(RowMatrix::Constant(n, 1, std::sqrt(corr(1, 0))), {}, execution);
  }
  if (n > most_variables_to_split) return std::nullopt;
  const Workers workers(execution);
  const Spectrum whole = spectrum(corr, workers);
  const double equal = std::max(whole.values[0], 0.0);
  Matrix root = root_of_inverse(whole);
  double most = 0;
  for (Index j = 0; j < n; ++j) {
    if (weights[j] != 0) most = std::max(most, 1 / root.row(j).squaredNorm());
  }
  if (most > std::max(worthwhile_own_gain * equal, 1e-6)) {
    Matrix shared = corr;
    shared.diagonal() -= separate_own_variances(std::move(root), workers);
    const Spectrum parts = spectrum(std::move(shared), workers);
    if (parts.values[0] > -10 * negligible_component * whole.values[n - 1]) {
      return Factors(loadings_of_components(parts, 0), {}, execution);
    }
  }
  return Factors(loadings_of_components(whole, equal), {}, execution);
}

}  // namespace variates::detail
