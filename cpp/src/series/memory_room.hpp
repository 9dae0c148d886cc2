#pragma once

#include "series/memory.hpp"
#include "series/series_model.hpp"

namespace variates::detail {

/// How much of each season's scores can be slow, if their first lags are to stay as they are.
///
/// Two conditions are necessary, and about sufficient. What the slow components hold throughout a
/// window must be within what its steps have in common. And their shocks must be within the part of
/// a step that the earlier steps do not tell.
class MemoryRoom {
 public:
  /// Borrows `model`. The windows of `gaussian` must be positive definite.
  MemoryRoom(const SeriesModel& model, const Autocorrelation& gaussian, const Workers& workers);

  /// Components whose loadings are, in each season, the nearest to these that have room. The
  /// decays ascend, and the quickest components are the first to give way.
  [[nodiscard]] SlowComponents within(const Vector& decays, const Matrix& loadings,
                                      const Workers& workers) const;

 private:
  [[nodiscard]] Matrix in_season(Index s, const Vector& decays, Matrix loadings,
                                 const Workers& workers) const;

  const SeriesModel& model_;
  Index lags_;
  std::vector<Matrix> common_;  // for each window: times what its steps have in common, white noise
  std::vector<Matrix> untold_;  // the covariance of its last step, given the others
};

}  // namespace variates::detail
