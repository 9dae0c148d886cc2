#pragma once

#include "sde/plan.hpp"

namespace variates::detail {

/// The steps for the regimes that have no dt, by trial runs of a plan that serves a Pilot.
///
/// Whether a step is safe depends on the state, and each path sees to that by its strain. This
/// finds how much shorter all steps must be for their bias to be small.
StepChoice search_steps(const Plan& plan, const Function& of, const Workers& workers);

}  // namespace variates::detail
