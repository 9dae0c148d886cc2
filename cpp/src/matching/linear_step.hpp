#pragma once

#include "core/parallel.hpp"
#include "variates/vectors/match_options.hpp"

namespace variates::detail {

/// Chooses the linear step of each iteration: the T - I for which Y T has the correlation aimed at.
class LinearStep {
 public:
  LinearStep(Matrix aim, Transform transform, bool tied, const Workers& workers);

  /// The step for a sample whose correlation is `current`, with no regard to earlier steps.
  [[nodiscard]] Matrix plain(const Matrix& current) const;

  /// The next step of a sequence. It is the plain one for as long as the error keeps halving.
  Matrix next(const Matrix& current, bool halving);

 private:
  void adapt(const Matrix& residual, bool halving);

  Matrix aim_;
  Transform transform_;
  bool tied_;
  const Workers& workers_;
  Matrix aim_factor_;

  Matrix last_residual_;
  bool feeding_back_ = false;
  Matrix feedback_;
  double gain_ = 1;
};

}  // namespace variates::detail
