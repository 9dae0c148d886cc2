#pragma once

#include "linalg/spectrum.hpp"

namespace variates::detail {

/// The part of the semidefinite cone that some fixed entries allow, found from their completion of
/// largest determinant, C.
///
/// Where C vanishes, so does every matrix X with those entries: X lies in a face of the cone. Where
/// C is only small, the cone is thin, and a tiny negative eigenvalue would free an entry to move by
/// its square root. So a congruence X ↦ T X T widens those directions, which keeps the cone.
class FixedFace {
 public:
  /// What is known of the completion's eigenvalues.
  struct Eigenvalues {
    Index nullity;     // so many count as 0
    bool are_blurred;  // the next ones may be magnified rounding, so T leaves them alone
  };

  /// Borrows `workers`.
  FixedFace(Matrix completion, Eigenvalues known, const Workers& workers);

  /// Orthonormal bases of the face, and of the directions in which X vanishes.
  [[nodiscard]] const Matrix& basis() const { return basis_; }
  [[nodiscard]] const Matrix& null() const { return null_; }

  /// Whether T differs from the identity.
  [[nodiscard]] bool is_thin() const { return thin_.cols() > 0; }

  /// T M T and T⁻¹ M T⁻¹ for a symmetric M.
  [[nodiscard]] Matrix widened(Matrix symmetric) const;
  [[nodiscard]] Matrix narrowed(Matrix symmetric) const;

  /// T X T for an X with the fixed entries, whose rounding T does not magnify here.
  [[nodiscard]] Matrix widened_point(const Matrix& x) const;

  /// Moves an X with the fixed entries onto the face, and then towards C until it is semidefinite.
  /// Returns the share of the way to C that this took.
  double pull_inside(Matrix& x) const;

 private:
  [[nodiscard]] Matrix scaled_along(const Matrix& directions, const Vector& factors,
                                    Matrix symmetric) const;

  const Workers& workers_;
  Matrix completion_;
  Matrix widened_completion_;
  Matrix basis_;
  Matrix null_;
  Vector values_;   // of C, along `basis_`
  Matrix thin_;     // the first columns of `basis_`, which T lengthens
  Vector factors_;  // by which it does so
};

/// B M Bᵀ for a symmetric M, exactly symmetric.
Matrix congruent(const Matrix& basis, const Matrix& symmetric, const Workers& workers);

}  // namespace variates::detail
