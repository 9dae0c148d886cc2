#pragma once

#include <string>

#include "sde/plan.hpp"

namespace variates::detail {

/// Why `of`, or else the state, may have no variance: through stable noise, a random start or the
/// noise of a reset. Empty if nothing suggests that. Refuses moments of the state itself under
/// stable noise.
std::string heavy_tail_warning(const Plan& plan, const Function& of);

}  // namespace variates::detail
