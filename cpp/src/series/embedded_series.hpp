#pragma once

#include <map>
#include <mutex>

#include "series/history.hpp"
#include "series/lag_fit.hpp"
#include "targets/correlation_map.hpp"

namespace variates::detail {

/// A series from its correlations at every lag. Each length of path has an embedding of its own.
///
/// A cycle of seasons becomes a stationary series with a channel for each season. If those would
/// be too many, or seasons come in runs, one Gaussian process serves them all as well as it can.
class EmbeddedSeries final : public SeriesModel {
 public:
  EmbeddedSeries(const std::vector<Marginal>& marginals, AcfFunction acf,
                 const SeriesOptions& options, RepairEffort effort = RepairEffort::full);

  [[nodiscard]] Autocorrelation gaussian_acf(Index lags, const Workers& workers) const override;

  double draw(double* out, Index paths, const Steps& steps,
              const DrawOptions& options) const override;

 private:
  class Plan;

  [[nodiscard]] std::shared_ptr<const Plan> plan_for(Index length, const Workers& workers) const;
  [[nodiscard]] Autocorrelation target(Index lags, const Workers& workers) const;
  void report_older_rows(const History& history, Index length, const Workers& workers) const;

  /// Between variable i at the step s of a period and variable j at the step r.
  [[nodiscard]] const CorrelationMap& map_of(Index s, Index i, Index r, Index j) const;

  AcfFunction function_;
  double goal_;
  bool must_be_feasible_;
  Index period_;
  std::shared_ptr<const Plan> usual_;

  mutable std::mutex mutex_;
  mutable std::shared_ptr<const Plan> latest_;
  mutable std::map<std::vector<Index>, CorrelationMap> maps_;
};

}  // namespace variates::detail
