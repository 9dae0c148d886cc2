#pragma once

#include "core/parallel.hpp"

namespace variates::detail {

/// The mixture of shifts under which some weighted rows of drivers are likeliest: the
/// cross-entropy method, with a shift for each way to a loss. See driver_mixture.hpp for the forms.
Matrix fit_shifts(const Matrix& drivers, const Vector& weights, double df, const Workers& workers);

}  // namespace variates::detail
