#pragma once

#include "series/lag_fit.hpp"

namespace variates::detail {

/// Makes the Gaussian correlations fade faster, by a factor at each lag, if the paths' means would
/// otherwise vary more than the target implies.
///
/// A fit that meets its target is damped only within `sampling_error`, and a repaired one somewhat
/// further. Gives the ratio of that variance to the implied one, or 1 if it is not in doubt.
double damp_later_lags(const SeriesModel& model, const Autocorrelation& target, LagFit& fit,
                       double sampling_error, RepairEffort effort, const Workers& workers);

}  // namespace variates::detail
