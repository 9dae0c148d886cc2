#pragma once

#include "estimates/sample_scores.hpp"
#include "variates/estimates/field_fit.hpp"

namespace variates::detail {

/// Variograms take a tied score at the mean of its range, which makes a field look rougher and its
/// variance smaller. This turns their semivariances into those of scores that would look so.
/// `at_site` has the correlations between the channels.
void undo_ties(std::vector<Variogram>& variograms, const SampleScores& scores,
               const Matrix& at_site);

}  // namespace variates::detail
