#pragma once

#include <string>

#include "tape/formula.hpp"
#include "tape/program.hpp"
#include "variates/sde/sde.hpp"

namespace variates::detail {

/// What one exit does to the state.
struct ResetPlan {
  /// The state carries over.
  ResetPlan() = default;

  /// `t` and `y` are typical arguments.
  ResetPlan(const Reset& reset, std::string label, double t, const Vector& y);

  std::string name;
  FormulaPtr formula;  // null if the state becomes the noise
  Program program;     // From t, y and z to the new state; empty if the state carries over.
  Sampler noise;
  Index number = 0;  // among the resets of the model
  Index kind = 0;    // 0 for a switch, and k + 1 for jump k
};

void check_reset(const std::string& name, const Reset& reset);

[[noreturn]] void refuse_reset(const ResetPlan& reset, double t, double before, double after);

}  // namespace variates::detail
