#pragma once

#include <optional>
#include <string>
#include <vector>

#include "core/parallel.hpp"
#include "core/text.hpp"
#include "variates/marginals/correlation_bounds.hpp"
#include "variates/vectors/target.hpp"

namespace variates::detail {

/// A target that is well formed, with the checks that need to know about the variables.
class CheckedTarget {
 public:
  CheckedTarget(const Target& target, Index variables, CorrelationKind kind,
                OnInfeasible on_infeasible, const std::vector<std::string>& names,
                const Workers& workers, bool allows_unstated = true);

  /// The correlations that were asked for, with NaN for unstated pairs.
  [[nodiscard]] const Matrix& corr() const { return corr_; }

  /// The same, or the nearest valid matrix if those are not valid and the caller allows it.
  /// Unstated pairs are filled in as for normal variables.
  [[nodiscard]] const Matrix& valid() const { return repaired_ ? *repaired_ : corr_; }

  /// Whether valid() differs from what was given by more than the rounding of each entry.
  [[nodiscard]] bool is_changed() const { return repaired_ || is_cleaned_; }

  [[nodiscard]] bool is_partial() const { return is_partial_; }
  [[nodiscard]] Index size() const { return corr_.rows(); }
  [[nodiscard]] const Names& names() const { return names_; }
  [[nodiscard]] bool must_be_feasible() const { return on_infeasible_ == OnInfeasible::raise; }

  /// The square roots of the diagonal, for a covariance.
  [[nodiscard]] const Vector& deviations() const { return deviations_; }

  /// False for a variable whose correlations are all 0 or unstated, which it can do without.
  [[nodiscard]] bool needs_variance(Index variable) const;

  /// Refuses a variable that is constant at `value`, unless all its targets are zero.
  void check_constant(Index variable, double value) const;

  /// Refuses a covariance whose diagonal is off by more than 1%, plus the relative `noise`.
  void check_deviation(Index variable, double deviation, double noise) const;

  /// Throws InfeasibleError for the entry (i, j); `subject` is what sets the bounds.
  [[noreturn]] void refuse_pair(Index i, Index j, CorrelationBounds bounds,
                                std::string_view subject) const;

 private:
  void read(std::string_view name, const Matrix& matrix, const Workers& workers);
  void check_unit_diagonal() const;
  void divide_by_deviations();
  void check_entries();
  void check_semidefinite(const Workers& workers);
  [[nodiscard]] std::string describe(Index i, Index j) const;

  Names names_;
  OnInfeasible on_infeasible_;
  bool is_covariance_;
  bool allows_unstated_;
  bool is_partial_ = false;
  Matrix corr_;
  std::optional<Matrix> repaired_;
  bool is_cleaned_ = false;
  Vector deviations_;
};

}  // namespace variates::detail
