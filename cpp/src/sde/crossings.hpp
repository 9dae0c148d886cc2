#pragma once

#include <vector>

#include "core/rows.hpp"
#include "jumps/groups.hpp"
#include "random/event_draws.hpp"
#include "sde/regimes.hpp"

namespace variates::detail {

/// What one regime computes at its events. All take the same rows: the start and the end of a
/// move, the state before and after, the uniforms, fresh normals, and 1 for the chosen barrier.
struct CrossingPrograms {
  enum Input : std::uint8_t { start, end, before };

  /// What `inspect` gives for each barrier.
  enum Reading : std::uint8_t {
    first_gap,
    last_gap,
    next_gap,
    deviation,
    uniform,
    level_change,
    readings
  };

  CrossingPrograms(const Regimes& model, int regime);

  Index after;
  Index uniforms;
  Index normals;
  Index choices;
  Index inputs;

  Program inspect;

  /// The tracked values over the move.
  Program retrack;

  /// The noise that the normals make in unit time, and the likeliest way for the noise to close the
  /// chosen barrier's gap by 1.
  Program directions;

  // These read only the end, the variables after, and the tracked values before.

  /// The tracked values, the gaps, and the levels.
  Program at_end;

  /// Those that have no bound.
  Program rates;
};

/// A move of one path.
struct Passage {
  Index lane;
  Index path;  // within the block
  int regime;
  std::uint64_t progress;  // See Switcher.
  double start;
  double end;
};

/// Where a path has reached a level.
struct Landing {
  const Passage& passage;
  int exit;
  double t;
  const double* state;

  /// How far beyond the level rounding may have put it.
  double slack;
};

/// Collects moves that have crossed a level, and finds the time and the state of each crossing.
class Crossings {
 public:
  /// `first` is the number of the block's first path.
  Crossings(const Regimes& model, const std::vector<CrossingPrograms>& programs, const Key& key,
            std::int64_t first)
      : model_(model), programs_(programs), key_(key), first_(first) {}

  [[nodiscard]] Index size() const { return std::ssize(passages_); }

  /// Takes lane i of the rows.
  void add(const Passage& passage, const double* const* before, const double* const* after,
           const double* const* uniforms, Index i);

  /// Calls use(lane) for those that were added since the last call, or the last landing.
  template <class Use>
  void each_new(Use use) {
    for (; listed_ < size(); ++listed_) use(passages_[listed_].lane);
  }

  void land(FunctionRef<void(const Landing&)> use);

 private:
  // For the s at which the gap closes, on the line from `origin` along `direction`.
  struct Search {
    Index barrier = 0;
    bool is_noisy = false;  // Then the time is fixed; otherwise s is the share of the move.
    bool is_done = false;
    double share = 2;  // of the move, up to the crossing
    double tolerance = 0;
    double aim = 0;
    double s = 0;
    double best = 1;
    double best_miss = infinity;
    Interval bracket = {0, 1};
    Interval misses = {};  // at its ends

    void take(double gap, int round);
  };

  void land(int regime, std::span<const Index> group, FunctionRef<void(const Landing&)> use);
  [[nodiscard]] Search choose(int regime, Index i, const Passage& passage, EventDraws& draws) const;
  void draw_lines(int regime, std::span<const Index> group);
  void evaluate(int regime, std::span<const Index> group);

  [[nodiscard]] Index width() const { return 2 * model_.layout.size() + model_.uniforms; }

  const Regimes& model_;
  const std::vector<CrossingPrograms>& programs_;
  Key key_;
  std::int64_t first_;

  std::vector<Passage> passages_;
  std::vector<double> values_;  // for each: the state before and after, and the uniforms
  Index listed_ = 0;
  Groups by_regime_;

  std::vector<Search> searches_;
  std::vector<double> state_;
  Rows in_;
  Rows out_;
  Rows lines_;  // the origins, and then the directions
  Workspace workspace_;
};

}  // namespace variates::detail
