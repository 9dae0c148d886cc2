#pragma once

#include <span>

#include "sde/regimes.hpp"

namespace variates::detail {

/// Whether the bias of a regime falls only with the root of the step, as it does where noise meets
/// a bound that clips, a kink in a watched quantity, or a jump of the diffusion. Jumps are looked
/// for within the reach of a step h from the `visits`, each of which is a time and a state.
bool has_order_one_half(const Regimes& model, int regime, std::span<const double> visits, double h);

}  // namespace variates::detail
