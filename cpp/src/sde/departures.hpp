#pragma once

#include <optional>
#include <vector>

#include "jumps/switcher.hpp"
#include "random/path_samples.hpp"
#include "sde/look_ahead.hpp"
#include "sde/plan.hpp"
#include "sde/stopped_paths.hpp"
#include "sde/visits.hpp"

namespace variates::detail {

/// What happens to the paths of a block at their events: they pick an exit, are reset, enter a
/// regime or stop. Each method takes the rows of the state, and lanes that stand at their events.
class Departures {
 public:
  /// `rows` has the clocks, and then the parameters of the regimes.
  Departures(const Plan& plan, const PathBlock& block, Switcher& switcher, StoppedPaths& stopped,
             double* const* rows, Visits* visits);

  /// Readies all lanes, and stops those that start beyond a stop. The other levels wait for review.
  void start(double* const* states);

  /// For lanes at a switch, or at a candidate for one.
  void settle(Lanes lanes, double* const* states);

  /// For lanes at which the integral of the rates without bounds has run out.
  void fire(Lanes lanes, double* const* states);

  /// Moves a lane to its crossing, and through the exit there.
  void land(const Landing& landing, double* const* states);

  /// Tracks the states that the events have set, and lets those beyond a level cross at once.
  void review(double* const* states) {
    while (!entered_.empty()) review_once(states, false);
  }

 private:
  void review_once(double* const* states, bool stops_only);
  void draw_hazard(Index lane, double* const* states);

  /// Has the busiest of the lanes judged for an explosion.
  void look_ahead(Lanes lanes, const double* const* states);

  /// `was_due` says whether the switcher knows of the exit.
  void depart(int regime, int exit, Lanes lanes, double* const* states, bool was_due);
  void depart_by_exits(int regime, double* const* states, bool was_due);
  void apply_reset(int regime, int exit, Lanes lanes, double* const* states);
  void enter(Index lane);

  /// Copies the times and the clipped states of some lanes to `batch_`.
  void gather(int regime, Lanes lanes, double* const* states);

  /// The same for a CrossingPrograms, whose results go to the rows that this gives.
  double* const* evaluate(int regime, Program CrossingPrograms::* program, Lanes lanes,
                          double* const* states);
  void clip(int regime, Lanes lanes, double* const* states) const;

  const Plan& plan_;
  const CompiledModel& model_;
  const PathBlock& block_;
  Switcher& switcher_;
  StoppedPaths& stopped_;
  double* clocks_;
  double* const* parameters_;
  Visits* visits_;
  Index variables_;
  bool reviews_;
  Key hazard_key_;

  // For each path.
  std::vector<std::uint64_t> hazard_counts_;
  std::vector<double> hazard_picks_;
  std::vector<double> slacks_;
  std::vector<std::optional<PathSamples>> reset_noise_;

  LookAhead look_ahead_;
  Index fired_ = 0;

  std::vector<Index> entered_;
  std::vector<Index> moved_;
  Workspace workspace_;
  Rows batch_;
  Rows results_;
  Groups by_regime_;
  Groups by_exit_;
};

}  // namespace variates::detail
