#pragma once

#include <vector>

#include "sde/regimes.hpp"
#include "sde/steppers/steppers.hpp"
#include "tape/program.hpp"

namespace variates::detail {

/// The first inputs of a step. After the state come the normals, the uniforms and the parameters.
enum StepInput : std::uint8_t { step_start, step_end, step_length, step_root, step_state };

/// One step of a model, compiled from its inputs to the new state. If the model has levels, one
/// more output says whether the step crosses any. If its steps adapt, a last one has their strain.
///
/// Regimes that are alike, or small, share one program, in which a row of parameters tells them
/// apart. Then paths need not be sorted by regime.
struct StepPrograms {
  explicit StepPrograms(const Regimes& model);

  [[nodiscard]] bool is_one() const { return whole.size() > 0; }

  /// For paths with clocks of their own: one program for all regimes, or one for each.
  std::vector<Program> cut;

  /// For paths that take the same step, if the regimes share a program. `of_time` goes from the
  /// times of many steps to what depends on those alone, which `whole` takes as shared inputs.
  Program of_time;
  Program whole;

  /// The Wiener processes that are used. 2 j is that of noise j, and 2 j + 1 its spare.
  std::vector<Index> processes;

  /// The input of each row of noise: the normals of those processes, and then the uniforms.
  std::vector<Index> noise_inputs;

  /// A row for each regime.
  RowMatrix parameters;

  Index first_normal;
  Index first_uniform;
  Index first_parameter;
  Index first_shared;
  Index shared = 0;

  /// The number of the output with the strain; -1 if there is none.
  Index strain = -1;

  /// Roughly, the nanoseconds that a step of one path takes.
  double cost = 0;
  bool calls_back = false;
};

/// A step without noise, whose times and state are the first inputs of `graph`.
Step step_from_inputs(Graph& graph, const Regimes& model, int regime);

}  // namespace variates::detail
