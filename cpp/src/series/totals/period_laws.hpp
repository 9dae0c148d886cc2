#pragma once

#include "series/totals/path_covariance.hpp"
#include "series/totals/periods.hpp"

namespace variates::detail {

/// The normal law of one variable's scores over a period, given all other scores and the memory.
/// Its precision is L Lᵀ, with L lower triangular and banded. Lᵀ makes scores *white*.
struct PeriodLaw {
  /// Column t is L's from its diagonal down, with the inverse of the diagonal entry.
  Matrix band;

  /// The positive direction in which the scores move to meet their total.
  Vector direction;

  /// Lᵀ times the direction. Its length is 1.
  Vector white_direction;

  /// Multiplies by L⁻¹, and by L⁻ᵀ.
  void solve_lower(Vector& x) const;
  void solve_upper(Vector& x) const;
};

/// Those laws for a path. Steps and periods that have the same seasons share their parts.
class PeriodLaws {
 public:
  PeriodLaws(const Periods& periods, const PathCovariance& covariance, const Workers& workers);

  [[nodiscard]] const PeriodLaw& operator()(Index k, Index i) const {
    return laws_[first_law_[k] + i];
  }

  /// What a unit more of one score adds to the normals of its step and of those after it.
  [[nodiscard]] Eigen::Map<const Vector> response(Index t, Index i) const {
    const Matrix& all = responses_[response_at_[t]];
    const Index left = (std::ssize(response_at_) - t) * all.cols();
    return {&all(0, i), std::min(all.rows(), left)};
  }

 private:
  void find_responses(const PathCovariance& covariance, const Workers& workers);
  [[nodiscard]] PeriodLaw law_of(const Periods& periods, Index k, Index i,
                                 const Workers& workers) const;

  std::vector<Matrix> responses_;  // a column for each variable
  std::vector<int> response_at_;
  std::vector<PeriodLaw> laws_;
  std::vector<Index> first_law_;
};

}  // namespace variates::detail
