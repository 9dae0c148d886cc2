#pragma once

#include "variates/core/types.hpp"

namespace variates::detail {

/// The least memory that match() and reorder() need, over that of the sample.
inline constexpr double match_copies = 1;
inline constexpr double reorder_copies = 3;

/// Refuses a problem that is too large.
void check_size(Index rows, Index columns, double copies);

}  // namespace variates::detail
