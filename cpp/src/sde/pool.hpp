#pragma once

#include <optional>
#include <vector>

#include "core/rows.hpp"

namespace variates::detail {

/// The regular steps from one output time to the next.
struct Grid {
  Grid() = default;
  Grid(double from, double to, double dt);

  /// The number of the first grid point after t.
  [[nodiscard]] double tick_after(double t) const;

  double start = 0;
  double stop = 0;
  double steps = 1;
  double h = 0;
};

/// The paths of one block that are in one regime, side by side so that they step in SIMD. Each has
/// its own clock, as switches cut its steps. Those that may still have to step come first.
class Pool {
 public:
  /// The time is next to the state, as functions take them.
  enum Row : std::uint8_t { path, tick, due, exit, time, state };

  explicit Pool(Index variables) : variables_(variables) { rows_.reserve(state + variables, 16); }

  [[nodiscard]] Index variables() const { return variables_; }
  [[nodiscard]] Index size() const { return size_; }
  [[nodiscard]] Index active() const { return active_; }
  [[nodiscard]] double* operator[](Index row) const { return rows_[row]; }
  [[nodiscard]] double* const* from(Index row) const { return rows_.from(row); }

  /// Starts all paths on a new grid.
  void restart();

  /// Makes `count` new active lanes, and gives the first.
  Index add(Index count);

  /// Removes an active lane, and moves only lanes that come after it.
  void remove(Index lane);

  /// Sets aside the paths that have reached `stop`.
  void rest(double stop);

  /// Writes the end of each active path's next step, its length and the root of that to `out`.
  void measure_steps(Grid grid, double* const* out);

  /// A new value that is not finite. The pool keeps the old one.
  struct Blowup {
    Index lane;
    Index variable;
  };

  struct Outcome {
    Index unfinished = 0;
    std::optional<Blowup> blowup = {};
  };

  /// Moves the paths to `ends` and `states`. Lists in `reached` the lanes that are due.
  Outcome commit(Grid grid, double* ends, double* const* states, std::vector<Index>& reached);

 private:
  void move(Index from, Index to);

  Index variables_;
  Index size_ = 0;
  Index active_ = 0;
  Rows rows_;
  Buffer<Index> eventful_;  // the registers in which this step is not a plain one for every lane
};

}  // namespace variates::detail
