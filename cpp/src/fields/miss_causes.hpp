#pragma once

#include "fields/field_scores.hpp"

namespace variates::detail {

/// Sentences on where and why some scores miss their target, and on the way out.
std::string cause_of_miss(const FieldLaw& law, const Sites& sites, const FieldScores& scores,
                          const Workers& workers);

}  // namespace variates::detail
