#pragma once

#include <optional>

#include "matching/sorted_columns.hpp"
#include "variates/vectors/match_options.hpp"

namespace variates::detail {

/// Of the pairs that meet their target, the one whose Pearson correlation says least about the bulk
/// of its rows, if a few extreme rows decide it. `report` describes the sample.
std::optional<Leverage> find_leverage(const ConstSampleRef& sample, const SortedColumns& sorted,
                                      const MatchReport& report, const Workers& workers);

}  // namespace variates::detail
