#pragma once

#include <optional>
#include <string>

#include "series/totals/periods.hpp"

namespace variates::detail {

/// How far scores move from step to step, with their tails drawn in as ranks have them. It has a
/// row for each variable, and a column for each of some equal stretches of the path.
Matrix roughness_by_stretch(const Matrix& scores);

/// A warning, if meeting the totals took a path's roughness from `free` to plainly more.
std::optional<std::string> warning_of_roughness(const Matrix& free, const Matrix& given);

}  // namespace variates::detail
