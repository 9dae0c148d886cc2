#pragma once

#include "variates/core/types.hpp"

namespace variates::detail {

/// Refuses a problem that is too large, given that it holds so many `copies` of its sample.
void check_size(Index rows, Index columns, double copies);

}  // namespace variates::detail
