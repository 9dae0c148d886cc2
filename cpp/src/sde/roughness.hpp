#pragma once

#include <vector>

#include "tape/formula.hpp"
#include "tape/interval.hpp"

// A diffusion is rough if its slope may be infinite, as the root of a variance has it at zero.
namespace variates::detail {

/// Whether a tape takes a root, or another power that is not whole, of something that may reach 0.
bool has_root_at_zero(const Formula& formula, const std::vector<Interval>& bounds);

/// For a function that can only be called: whether it fails, is steep at 0, or vanishes somewhere
/// else, as one variable after another moves away from `example`.
bool seems_rough(const Formula& formula, double t, const Vector& example);

}  // namespace variates::detail
