#pragma once

#include "matching/iterate.hpp"

namespace variates::detail {

/// As iterate(), for Kendall's correlation or a copula's matrix. Each round runs the iteration on
/// a Proxy, with an aim that the measure of the best sample so far has corrected.
MatchReport iterate_in_rounds(SampleRef sample, const SortedColumns& sorted,
                              const CheckedTarget& target, const MatchOptions& options,
                              DataLoader load_data, const Workers& workers);

}  // namespace variates::detail
