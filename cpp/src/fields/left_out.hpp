#pragma once

#include "fields/observed_scores.hpp"

namespace variates::detail {

/// For each cell of some observations, the normal law of its standard score plus its noise, given
/// the readings of all other rows.
struct LeftOutScores {
  Vector means;
  Vector deviations;
};

/// `places` are the readings', and `ridge` is a variance that conditioning has added to them.
LeftOutScores leave_rows_out(const Covariance& covariance, const Places& places,
                             const ObservedScores& observed, double ridge, const Workers& workers);

}  // namespace variates::detail
