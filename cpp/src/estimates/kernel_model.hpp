#pragma once

#include <vector>

#include "variates/fields/random_field.hpp"

namespace variates::detail {

/// The range of Matérn's nu in a fit.
inline constexpr double least_fitted_nu = 0.15;
inline constexpr double most_fitted_nu = 12;

/// The share of the variance that a fitted nugget has at least, which keeps matrices regular.
inline constexpr double least_fitted_nugget = 1e-6;

/// Which lengths of a kernel may differ. The third axis is the vertical.
enum class Anisotropy : std::uint8_t {
  none,
  layered,  ///< The vertical length differs from the horizontal one.
  upright,  ///< So do two horizontal lengths, in any direction.
  full,
};

struct FittedFactor {
  KernelFamily family;

  /// Turns an offset into one whose norm is the distance in lengths.
  Matrix metric;

  Anisotropy anisotropy = Anisotropy::none;

  /// Symmetric matrices S, of which the first is the identity. A step t along one makes the metric
  /// exp(-t S) times what it was.
  std::vector<Matrix> stretches = {};

  double nu = 0.5;
  bool fits_nu = false;

  /// `span` has orthonormal columns for the directions in which the samples spread.
  void allow(Anisotropy wanted, const Matrix& span);

  /// The mean logarithm of its lengths.
  [[nodiscard]] double log_length() const;

  [[nodiscard]] Index size() const { return std::ssize(stretches) + (fits_nu ? 1 : 0); }
};

/// Covariances between the variables, times a product of kernels. The nugget has no factors.
struct FittedTerm {
  Matrix weights;
  std::vector<FittedFactor> factors;
};

/// The covariance of scores as a fit holds it. Its parameters go by term: the weights by pair of
/// channels, and then each factor's stretches and the logarithm of its nu.
struct KernelModel {
  /// The last is the nugget.
  std::vector<FittedTerm> terms;

  [[nodiscard]] Index channels() const { return terms.front().weights.rows(); }
  [[nodiscard]] Index size() const;
  [[nodiscard]] Matrix total() const;

  /// With `step` added to the parameters.
  [[nodiscard]] KernelModel moved(const Vector& step) const;

  /// With offsets multiplied by `map` before anything else.
  [[nodiscard]] KernelModel mapped(const Matrix& map) const;

  /// The first factor of its first term, which must have one.
  [[nodiscard]] FittedFactor& leading() { return terms.front().factors.front(); }
  [[nodiscard]] const FittedFactor& leading() const { return terms.front().factors.front(); }
};

/// With the structure and the numbers of a kernel, and independent channels of these variances.
KernelModel model_of_kernel(const Kernel& kernel, Index dimensions, const Vector& variances);

/// As correlations, with the least nugget added. One channel gives one term, which is laid out as
/// `start` is if there is one.
std::vector<FieldTerm> field_terms_of(const KernelModel& model, const std::optional<Kernel>& start);

/// A function of a symmetric matrix.
Matrix of_eigenvalues(const Matrix& symmetric, double (*function)(double));

}  // namespace variates::detail
