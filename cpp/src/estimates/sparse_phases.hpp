#pragma once

#include "variates/estimates/smooth_year.hpp"

namespace variates::detail {

/// Draws each correlation that rests on few wet values, as those of one hour's rain do, towards its
/// mean over the other steps of the inner cycle.
void pool_sparse_phases(AcfEstimate& estimate, const SmoothYear& year, const RecordTimes& times);

}  // namespace variates::detail
