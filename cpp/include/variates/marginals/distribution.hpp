#pragma once

#include <limits>
#include <optional>
#include <span>
#include <vector>

#include "variates/marginals/marginal.hpp"

namespace variates {

/// The law of offset + K, for a K on the whole numbers. The functions and the ends are those of K.
/// A function may give NaN where it overflows, far out in a tail.
struct IntegerLaw {
  ArrayFunction pmf = nullptr;
  ArrayFunction cdf = nullptr;
  ArrayFunction sf = nullptr;
  double lowest = 0;
  double highest = std::numeric_limits<double>::infinity();
  double offset = 0;

  /// Whether `cdf` adds up the probabilities one by one. Such a law must be narrow enough to list.
  bool cdf_is_a_sum = false;

  /// Whether the law's quantiles take too long to find for a table that is joined to a list.
  bool ppf_is_a_search = false;
};

/// A law as its functions, which Marginal::of lists or tabulates. Unlike a Marginal it calls them
/// whenever it is used, and is not safe to share between threads.
struct Distribution {
  /// Integrates the density once, and does not call it again. Either end may be infinite. Throws a
  /// TabulationError unless the integral is 1 to within `tolerance`.
  static Distribution from_pdf(const ArrayFunction& pdf, double lowest, double highest,
                               double tolerance = 1e-9, const Execution& execution = {});

  /// Finds quantiles as roots. `sf` may be null; with it, the upper tail is as accurate as the
  /// lower.
  static Distribution from_cdf(const ArrayFunction& cdf, const ArrayFunction& sf, double lowest,
                               double highest);

  /// Takes a lattice with a `pmf` or a `cdf`, and derives the functions that it lacks.
  static Distribution from_lattice(IntegerLaw lattice);

  /// The quantiles at these probabilities, or with `upper` at their complements. They include
  /// `shift` and `zeros`.
  void quantiles(std::span<const double> probabilities, std::span<double> out,
                 bool upper = false) const;

  /// The quantiles of p and of 1 - p, before `shift` and `zeros`. `isf` may be null.
  QuantileBatch ppf = nullptr;
  QuantileBatch isf = nullptr;

  /// Added to what `ppf` and `isf` give. It is kept apart so that a large one costs no digits.
  double shift = 0;

  /// The probability with which a draw is replaced by 0.
  double zeros = 0;

  /// The same law, if it is on the whole numbers. It then needs no `shift`.
  std::optional<IntegerLaw> lattice = std::nullopt;

  /// The same law, if it is a list: values in any order, and weights in proportion to their
  /// probabilities. It then needs no `shift`.
  std::vector<double> values = {};
  std::vector<double> weights = {};

  /// Whether a formula says that the variance is not finite.
  bool lacks_variance = false;

  /// What is known of `ppf` and `isf`, with the meanings of the same names in TableOptions.
  bool noisy = false;
  bool trust_tails = false;
  bool may_hide_atoms = true;
};

}  // namespace variates
