#pragma once

#include <functional>

#include "core/parallel.hpp"
#include "variates/series/autocorrelation.hpp"

namespace variates::detail {

/// A table at the lags of both signs. Column s × d + i is for variable i at a step of season s, and
/// row (lags + k) × d + j for variable j at k steps before. The seasons are taken as a cycle.
Matrix with_both_signs(const Autocorrelation& table);
Autocorrelation from_both_signs(const Matrix& both, Index variables);

/// What a filter's weights add to a series' lagged covariances, to first order. Both tables have
/// both signs. It must be symmetric and semidefinite.
using FilterResponse = std::function<Matrix(const Matrix&)>;

/// That of a series whose seasons are a strict cycle, from its covariances at twice as many lags.
FilterResponse periodic_response(const Autocorrelation& own, const Workers& workers);

/// The weights of the least filter that makes this change. An entry that is NaN is left free.
Autocorrelation filter_for(const Autocorrelation& change, const FilterResponse& response,
                           int most_rounds);

}  // namespace variates::detail
