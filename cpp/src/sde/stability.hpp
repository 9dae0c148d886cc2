#pragma once

#include "sde/plan.hpp"
#include "sde/visits.hpp"

namespace variates::detail {

/// Notes the dt of a run in `visits`, with the warning of its choice. If there is none, it looks
/// for steps of a given dt that were not safe: throughout the run, or at one of the suspects.
void judge_steps(const Plan& plan, const Timetable& timetable, const StepChoice& choice,
                 Visits& visits);

}  // namespace variates::detail
