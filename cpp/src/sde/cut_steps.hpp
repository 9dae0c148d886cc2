#pragma once

#include <vector>

#include "jumps/switcher.hpp"
#include "sde/run_block.hpp"

namespace variates::detail {

/// One step of the timetable, and the rows of a block that it works on.
struct BlockStep {
  double start;
  double end;
  double strain;  // the largest that a part may have
  double* clocks;
  double* const* states;

  /// For each Wiener process, what remains of its increment over the step, as a standard normal.
  /// Then come the uniforms.
  double* const* noise;
};

/// Takes paths through a part of a step: as far as a switch, a shorter step of their regime, or as
/// their strain allows. A Brownian bridge divides the step's noise, so that cutting a step leaves
/// its sum unchanged.
class CutSteps {
 public:
  CutSteps(const Plan& plan, const Timetable& timetable, const PathBlock& block,
           const Switcher& switcher, Crossings& crossings, PartCount* count);

  /// Moves on paths that share `program`, but none beyond its next event. A part that crosses a
  /// level is not taken, but goes to the crossings.
  void advance(const Program& program, Lanes paths, const BlockStep& step);

  /// The lanes that stand where their rates' integral has run out, for the caller to clear.
  std::vector<Index> fired;

 private:
  void gather(Lanes paths, const BlockStep& step);

  /// Finds the end of each path's part, and its length. Says if any ends within the step.
  bool measure(Index count, const BlockStep& step);

  void divide_noise(Index count);

  /// Leaves a path where it was, with all of its remaining noise.
  void hold_back(Index i);

  /// Holds back the parts that were too long, and sets the length of the next ones. Says if any
  /// must be taken again.
  bool adapt(Lanes paths, const BlockStep& step);
  void gather_parts(Lanes paths, const BlockStep& step);

  /// Holds back the parts in which something happens. Says if any must be taken again.
  bool intercept(Lanes paths);
  void renew_uniforms(Index count);

  /// Takes the new times and states, and gives the number of paths that can go on.
  Index commit(Lanes paths, double end);

  // After these rows come the inputs of a step, the remaining normals before and after
  // a part, and the outputs.
  enum Row : std::uint8_t {
    dues,
    parts,         // into which the whole step is divided at present
    fewest_parts,  // those of the regime's dt
    is_firing,
    signs,
    cosines,
    sines,
    first_fresh,
    second_fresh,
    step_inputs
  };

  const Plan& plan_;
  const Timetable& timetable_;
  const PathBlock& block_;
  const Switcher& switcher_;
  Crossings& crossings_;
  Key key_;
  Index size_;  // of the state
  Index processes_;
  Index first_saved_;
  Index first_remaining_;
  Index first_new_;

  bool divides_;  // whether the rows of parts are in use
  PartCount own_count_;
  PartCount& count_;
  double work_ = 0;

  /// For each lane, how often its regime's parts have been halved, as a factor, and in which step.
  struct Refinement {
    double end = -infinity;
    double factor = 1;
  };
  std::vector<Refinement> refinements_;

  Rows rows_;
  double* const* in_ = nullptr;
  Buffer<std::uint64_t> words_;
  Workspace workspace_;
};

}  // namespace variates::detail
