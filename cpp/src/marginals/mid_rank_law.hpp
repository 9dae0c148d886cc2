#pragma once

#include <memory>

#include "marginals/law.hpp"

namespace variates::detail {

/// The law of (F(X-) + F(X)) / 2, whose Pearson correlations are the Spearman correlations of X.
/// All laws without atoms share one.
std::shared_ptr<const Law> mid_rank_law(const Law& law);

}  // namespace variates::detail
