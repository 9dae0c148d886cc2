#pragma once

#include <string>

#include "marginals/law.hpp"

namespace variates::detail {

/// The scores at which a law is within [low, high]. A range too narrow to tell apart is one score.
/// Refuses a condition that can't hold, which `name` describes.
Atom scores_of(double low, double high, const Law& law, const std::string& name);

/// How many intervals can be drawn together.
inline constexpr Index most_intervals = 1000;

/// Refuses more than that.
void check_intervals(Index count);

}  // namespace variates::detail
