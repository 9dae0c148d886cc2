#pragma once

#include "series/lag_repair.hpp"
#include "series/memory.hpp"

namespace variates::detail {

struct LagFit {
  /// The correlations of the scores, or with a memory those of their fast part.
  Autocorrelation gaussian;

  /// Whether the solutions of the entries made no valid process.
  bool repaired = false;

  Memory memory = {};
};

/// The Gaussian correlations of a process that is not singular, whose output has the target, or
/// else comes closest to it in least squares. A target of estimates has a `sampling_error` above 0.
LagFit fit_lags(const SeriesModel& model, const Autocorrelation& target, OnInfeasible on_infeasible,
                double sampling_error, RepairEffort effort, const Workers& workers);

/// Each season's lag k times exp(-rate k). That is a Schur product with an exponential correlation,
/// so the windows stay positive definite if the seasons of a cycle share one rate.
Autocorrelation faded(Autocorrelation gaussian, const Vector& rates);

/// The least-squares best among valid Gaussian correlations that are faded at these rates. The
/// search starts from `start`, before the fading.
///
/// The nearest is singular, which estimates give no reason to believe. So for those, no direction
/// of a window gets under a tenth of the variance that the target gives it, unless both are large.
Autocorrelation repaired_lags(const SeriesModel& model, const Autocorrelation& target,
                              Autocorrelation start, const Vector& rates, bool is_estimate,
                              RepairEffort effort, const Workers& workers);

/// Fits the lags of estimates, for one memory after another. The fast part keeps a fifth of the
/// floor of repaired_lags.
class LagsBesideMemory {
 public:
  /// Borrows `model` and `target`.
  LagsBesideMemory(const SeriesModel& model, const Autocorrelation& target, double sampling_error,
                   const Workers& workers);

  /// Each search goes on from where the last ended.
  [[nodiscard]] LagFit fit(Memory memory, RepairEffort effort, const Workers& workers);

 private:
  const SeriesModel& model_;
  const Autocorrelation& target_;
  Autocorrelation solved_;  // for each entry alone
  LagRepair repair_;
  std::vector<Matrix> floors_;
};

}  // namespace variates::detail
