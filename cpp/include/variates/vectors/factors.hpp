#pragma once

#include <memory>
#include <vector>

#include "variates/core/execution.hpp"
#include "variates/core/types.hpp"

namespace variates {

/// A correlation matrix that is never written out: the variables are linked only through a few
/// factors, or through their groups. It is immutable, cheap to copy, and safe to share.
class Factors {
 public:
  static constexpr Index most_variables = 1'000'000;
  static constexpr Index most_factors = 2'000;

  /// Variables i and j have the correlation loadings.row(i) corr loadings.row(j)ᵀ. Without `corr`,
  /// the factors are independent.
  explicit Factors(RowMatrix loadings, const Matrix& corr = {}, const Execution& execution = {});

  /// Variables i and j have the correlation between(groups[i], groups[j]).
  static Factors from_groups(std::vector<Index> groups, const Matrix& between,
                             const Execution& execution = {});

  /// One correlation for all pairs of `size` variables.
  static Factors common(Index size, double corr);

  /// The number of variables, and that of the factors or groups.
  [[nodiscard]] Index size() const;
  [[nodiscard]] Index count() const { return corr().rows(); }

  /// One of these two is empty.
  [[nodiscard]] const RowMatrix& loadings() const;
  [[nodiscard]] const std::vector<Index>& groups() const;
  [[nodiscard]] bool has_groups() const { return !groups().empty(); }

  /// The correlations of the factors, or those between and within the groups.
  [[nodiscard]] const Matrix& corr() const;

  /// The correlation of two variables.
  [[nodiscard]] double operator()(Index i, Index j) const;

  /// The share of a variable's variance that is its own: 1 less what it has from the factors.
  [[nodiscard]] double own_variance(Index i) const;

  /// The whole matrix, if it fits in memory.
  [[nodiscard]] Matrix matrix(const Execution& execution = {}) const;

  /// Moving copies, so that none is ever empty.
  Factors(const Factors&) = default;
  Factors& operator=(const Factors&) = default;

 private:
  struct Parts;

  explicit Factors(std::shared_ptr<const Parts> parts) : parts_(std::move(parts)) {}

  std::shared_ptr<const Parts> parts_;
};

}  // namespace variates
