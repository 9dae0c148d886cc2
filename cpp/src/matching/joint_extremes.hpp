#pragma once

#include "matching/sorted_columns.hpp"
#include "variates/vectors/match_options.hpp"

namespace variates::detail {

/// Counts each pair's joint extremes in both tails of an arranged sample. Returns the count that is
/// furthest from what an Archimedean copula expects, if any is far from it.
std::optional<JointExtremes> find_changed_tail(const ConstSampleRef& sample,
                                               const SortedColumns& sorted, const Copula& copula,
                                               const Workers& workers);

}  // namespace variates::detail
