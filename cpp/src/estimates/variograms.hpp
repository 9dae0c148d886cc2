#pragma once

#include "estimates/sample_scores.hpp"
#include "variates/estimates/field_fit.hpp"

namespace variates::detail {

/// Of `residuals`, which has one for each entry, out to a little beyond the reach of the terms. Of
/// many samples, only some pairs are taken.
std::vector<Variogram> sample_variograms(const SampleScores& scores, const Vector& residuals,
                                         const std::vector<FieldTerm>& terms,
                                         const Workers& workers);

}  // namespace variates::detail
