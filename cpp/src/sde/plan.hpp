#pragma once

#include <vector>

#include "jumps/exits.hpp"
#include "sde/equation.hpp"
#include "variates/sde/switching_sde.hpp"

namespace variates::detail {

/// The inputs of a regime's step, after which come the state and then the normals.
enum StepInput : std::uint8_t { step_start, step_end, step_length, step_root, step_state };

struct ResetPlan {
  Program program;  // From t, y and z to the new state; empty if the state carries over.
  Sampler noise;
  Index number = 0;  // among the resets of the model
};

struct RegimePlan {
  Equation equation;
  Program step = {};
  std::vector<Index> normals = {};  // the inputs that need one
  double dt = infinity;
  bool is_bounded = false;
  std::vector<ResetPlan> resets = {};  // one for each exit
};

/// A model, checked and compiled for one call.
struct Plan {
  Plan(const SwitchingSde& model, const Start& y0, const std::vector<double>& t,
       const PathOptions& path_options, const Stepping& stepping, const Workers& workers);

  [[nodiscard]] Index variables() const { return start.variables(); }

  /// The paths in a block: enough to fill SIMD lanes in every regime, and few enough for the cache.
  [[nodiscard]] Index block_size() const;

  /// As many threads as the work is worth.
  [[nodiscard]] Workers team(const Workers& workers) const;

  const Start& start;
  const std::vector<double>& times;
  const PathOptions& options;
  Interval span;
  Visits* visits;
  std::vector<RegimePlan> regimes;
  std::vector<Exits> exits;
  Index resets = 0;
};

void check_stepping(const Stepping& stepping);

}  // namespace variates::detail
