#pragma once

#include <functional>

#include "series/history.hpp"

namespace variates::detail {

/// Kriges paths that have been drawn along with the steps of the observations before them.
class EmbeddedForecast {
 public:
  /// The correlation of two scores, at step × variables + variable in such a path.
  using Covariance = std::function<double(Index, Index)>;

  /// The forecast's `length` steps come after `skipped` others. Observations have noise of the
  /// variance `ridge`.
  EmbeddedForecast(Covariance between, double ridge, const History& history, Index skipped,
                   Index length, const Workers& workers);

  /// Those of the observations.
  [[nodiscard]] const std::vector<Index>& places() const { return places_; }

  /// `drawn` has the paths' scores at those places. Both have a column for each path.
  void apply(MatrixRef paths, const Matrix& drawn, const Seed& seed, Index first_path,
             const Workers& workers) const;

 private:
  Covariance between_;
  std::vector<Index> places_;
  Index first_;
  std::optional<Kriging> kriging_;
};

}  // namespace variates::detail
