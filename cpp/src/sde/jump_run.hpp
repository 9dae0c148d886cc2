#pragma once

#include "core/function_ref.hpp"
#include "jumps/path_blocks.hpp"
#include "sde/regimes.hpp"

// Gillespie's direct method, for one regime in which nothing changes between jumps. Each lane has a
// clock of its own, and all make one jump at a time, in SIMD. A BlockRun is as exact for such a
// model, but far slower.
namespace variates::detail {

struct Plan;
struct Snapshot;
class Visits;

/// One jump of a path. Empty if the model is not of that kind, or has noise in its resets.
Program jump_program(const Regimes& model);

SwitchLog run_jumps(const Plan& plan, const PathBlock& block, Visits* visits,
                    FunctionRef<void(const Snapshot&)> see);

}  // namespace variates::detail
