#pragma once

#include <stdexcept>
#include <vector>

#include "jumps/switcher.hpp"
#include "sde/plan.hpp"

namespace variates::detail {

/// A state that stops being finite.
struct StateError : std::invalid_argument {
  StateError(const std::string& message, bool has_grown)
      : std::invalid_argument(message), grew(has_grown) {}

  bool grew;
};

struct Blowup {
  Index path;  // within the call
  int regime;
  Index variable;
  double t;
  double before;
  double after;
};

[[noreturn]] void refuse_state(const Plan& plan, const Blowup& blowup);

/// One step of the timetable, and the rows of a block that it works on.
struct BlockStep {
  double start;
  double end;
  double* clocks;
  double* const* states;

  /// For each Wiener process: what remains of its increment over the step, as a standard normal.
  double* const* normals;
};

/// Takes paths through a part of a step: as far as a switch, or a shorter step of their regime.
/// A Brownian bridge divides the step's noise, so that cutting a step leaves its sum unchanged.
class CutSteps {
 public:
  CutSteps(const Plan& plan, const Timetable& timetable, const PathBlock& block,
           const Switcher& switcher);

  /// Moves on paths that share `program`, but none beyond what it has due.
  void advance(const Program& program, Lanes paths, const BlockStep& step);

 private:
  void gather(Lanes paths, const BlockStep& step);

  /// Finds the end of each path's part, and its length. Says if any ends within the step.
  bool measure(Index count, const BlockStep& step);

  void divide_noise(Index count);

  /// Takes the new times and states, and gives the number of paths that can go on.
  Index commit(Lanes paths, double end);

  // After these rows come the inputs of a step, the remaining normals, and the new state.
  enum Row : std::uint8_t { dues, parts, cosines, sines, first_fresh, second_fresh, step_inputs };

  const Plan& plan_;
  const Timetable& timetable_;
  const PathBlock& block_;
  const Switcher& switcher_;
  Key key_;
  Index variables_;
  Index processes_;
  Index first_remaining_;
  Index first_new_;

  Rows rows_;
  double* const* in_ = nullptr;
  Buffer<std::uint64_t> words_;
  Workspace workspace_;
};

}  // namespace variates::detail
