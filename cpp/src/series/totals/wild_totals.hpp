#pragma once

#include <optional>
#include <string>

#include "series/totals/periods.hpp"

namespace variates::detail {

/// Gives the scores of the free path with this number. They last until the next call.
using FreeScores = FunctionRef<const Matrix&(Index path)>;

/// A warning, if some variable's totals are far beyond those of the model's free paths.
std::optional<std::string> warning_of_wild_totals(const Periods& periods, FreeScores free_scores,
                                                  const Workers& workers);

}  // namespace variates::detail
