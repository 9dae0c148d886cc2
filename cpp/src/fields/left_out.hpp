#pragma once

#include "fields/left_out_law.hpp"
#include "fields/observed_scores.hpp"

namespace variates::detail {

/// For each cell of some observations, the law of its standard score plus its noise, given the
/// readings of all other rows. `places` are the readings', and `ridge` is a variance that
/// conditioning has added to them.
std::vector<LeftOutLaw> leave_rows_out(const Covariance& covariance, const Places& places,
                                       const ObservedScores& observed, double ridge,
                                       const Workers& workers);

}  // namespace variates::detail
