#pragma once

#include "variates/fields/kernel.hpp"

namespace variates::detail {

/// Refuses angles or axes that don't suit the shape's lengths.
void check_directions(const KernelShape& shape);

/// A row with the unit vector along each length.
Matrix directions_of(const KernelShape& shape, Index dimensions);

}  // namespace variates::detail
