#pragma once

#include <map>
#include <vector>

#include "random/event_draws.hpp"
#include "sde/leap_terms.hpp"

namespace variates::detail {

/// All that the future of a path depends on.
struct PathState {
  double t;
  int regime;
  Vector y;
  std::vector<double> deadlines;  // of the regime's holding times
};

inline Vector state_in(const double* const* rows, Index variables, Index lane) {
  Vector y(variables);
  for (Index k = 0; k < variables; ++k) y[k] = rows[k][lane];
  return y;
}

/// A rough path by tau-leaping, whose cost grows with how far its state moves, and not with the
/// number of its events. Jumps that are small beside the state are taken many at a time, in Poisson
/// numbers at the rates of the leap's middle. All other events are taken one by one.
class LeapingPath {
 public:
  /// `terms` keeps the regimes that have been compiled.
  LeapingPath(const Regimes& model, std::map<int, LeapTerms>& terms, PathState start, double end,
              const Seed& seed);

  /// Tries one leap. False once the path has ended, stopped, or come to an invalid state.
  bool leap();

  [[nodiscard]] const PathState& state() const { return state_; }

  /// Infinite if a rate has overflowed.
  [[nodiscard]] double events() const { return events_; }

  /// Of the exits at the start of the last leap, and their regime.
  [[nodiscard]] const Vector& rates() const { return now_.rates; }
  [[nodiscard]] int rated_regime() const { return rated_regime_; }

 private:
  void enter(int regime);
  void restart_timer(Index timer);
  void take(Index exit);
  void clip(Vector& y) const;

  /// Sorts the exits into frequent and rare, and gives the longest leap that the state allows.
  double survey();
  void slope_of(const LeapTerms::Flow& flow, Vector& slope) const;

  /// The error of a leap of length h, over what is allowed.
  double error_of(double h);
  void advance(double h);
  void take_rare();
  double poisson(double mean);

  const Regimes& model_;
  std::map<int, LeapTerms>& all_terms_;
  LeapTerms* terms_ = nullptr;
  PathState state_;
  double end_;
  Stream stream_;
  EventDraws draws_;

  double events_ = 0;
  double next_length_ = infinity;
  double hazard_left_ = 0;  // until the next rare event
  int rated_regime_ = 0;

  LeapTerms::Flow now_;
  LeapTerms::Flow middle_;

  // For each exit.
  Vector is_rare_;
  Vector counts_;

  // For each variable.
  Vector largest_;  // in size, so far
  Vector scale_;
  Vector variance_;
  Vector slope_;
  Vector middle_slope_;
  Vector halfway_;
};

}  // namespace variates::detail
