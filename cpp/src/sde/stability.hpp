#pragma once

#include "sde/plan.hpp"
#include "sde/visits.hpp"

namespace variates::detail {

/// The largest size of an eigenvalue of the drift's Jacobian, at the start; 0 if that is unknown.
double fastest_rate(const Plan& plan, int regime);

/// See CompiledModel::slopes.
Program slope_program(const Equation& equation);

/// Notes the dt of a run in `visits`, with the doubt of its choice. If there is none, it looks at
/// the visited states for steps that amplify what the drift does not.
void judge_steps(const Plan& plan, const Timetable& timetable, const StepChoice& choice,
                 Visits& visits);

}  // namespace variates::detail
