#pragma once

#include "series/totals/band_factor.hpp"
#include "series/totals/path_covariance.hpp"
#include "series/totals/periods.hpp"

namespace variates::detail {

/// The normal law of one variable's scores over a period, given all other scores and the memory.
struct PeriodLaw {
  BandFactor factor;

  /// The positive direction in which the scores move to meet their total.
  Vector direction;

  /// That direction made white. Its length is 1.
  Vector white_direction;
};

/// The same for all variables together, in the order of the steps and then of the variables.
struct JointLaw {
  BandFactor factor;

  /// An orthonormal basis of the variables' own directions made white, and those in that basis.
  Matrix white_basis;
  Matrix in_basis;
};

/// Those laws for a path. Steps and periods that have the same seasons share their parts.
class PeriodLaws {
 public:
  PeriodLaws(const Periods& periods, const PathCovariance& covariance, const Workers& workers);

  [[nodiscard]] const PeriodLaw& operator()(Index k, Index i) const {
    return laws_[first_law_[k] + i];
  }

  /// Null for a single variable, and for too many.
  [[nodiscard]] const JointLaw* joint(Index k) const {
    return joint_laws_.empty() ? nullptr : &joint_laws_[first_law_[k] / responses_[0].cols()];
  }

  /// What a unit more of one score adds to the normals of its step and of those after it.
  [[nodiscard]] Eigen::Map<const Vector> response(Index t, Index i) const {
    const Matrix& all = responses_[response_at_[t]];
    const Index left = (std::ssize(response_at_) - t) * all.cols();
    return {&all(0, i), std::min(all.rows(), left)};
  }

 private:
  void find_responses(const PathCovariance& covariance, const Workers& workers);
  [[nodiscard]] BandFactor precision_of(const Period& period, Index first, Index count,
                                        const Workers& workers) const;
  [[nodiscard]] JointLaw joint_law_of(const Period& period, Index k, const Workers& workers) const;
  [[nodiscard]] PeriodLaw law_of(const Periods& periods, Index k, Index i,
                                 const Workers& workers) const;

  std::vector<Matrix> responses_;  // a column for each variable
  std::vector<int> response_at_;
  std::vector<PeriodLaw> laws_;
  std::vector<JointLaw> joint_laws_;
  std::vector<Index> first_law_;
};

}  // namespace variates::detail
