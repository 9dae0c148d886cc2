#pragma once

#include "core/parallel.hpp"

namespace variates::detail {

/// A law under which the shared normals stay independent, and each is shifted by a random whole
/// number. It suits a loss that is a sum over factors, or grows in all directions: such a loss has
/// too many ways to give each a shift.
class DriverProduct {
 public:
  static constexpr Index farthest = 4;
  static constexpr Index steps = 2 * farthest + 1;

  /// For each normal, a row with the probabilities of the shifts from -farthest to farthest.
  explicit DriverProduct(Matrix masses) : masses_(std::move(masses)) {}

  /// The one under which some weighted rows of normals are likeliest.
  static DriverProduct fit(const Eigen::Ref<const Matrix>& normals, const Vector& weights,
                           const Workers& workers);

  [[nodiscard]] const Matrix& masses() const { return masses_; }

  [[nodiscard]] double shift(Index normal, double uniform) const;

  /// The logarithm of the density over the model's, at each row.
  [[nodiscard]] Vector logs(const Eigen::Ref<const Matrix>& normals) const;

 private:
  Matrix masses_;
};

}  // namespace variates::detail
