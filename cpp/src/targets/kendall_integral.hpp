#pragma once

#include <vector>

#include "marginals/law.hpp"

namespace variates::detail {

/// A law as Kendall's τ sees it: only its ties matter.
struct Ties {
  explicit Ties(const Law& law);

  /// Those of the law of -X.
  [[nodiscard]] Ties mirrored() const;

  std::vector<Atom> atoms;
  std::vector<double> masses;
  bool is_discrete;

  /// The probability that two independent values differ.
  double untied = 1;
};

/// The mean product of the signs of the differences between two independent rows, for scores with a
/// correlation `rho` in (0, 1). It is right to about 1e-8. The time grows with 1 / (1 - rho) where
/// an atom is wide, and otherwise with the number of atoms.
double mean_sign_product(const Ties& a, const Ties& b, double rho, const Workers& workers);

}  // namespace variates::detail
