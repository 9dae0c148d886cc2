#pragma once

#include <optional>
#include <vector>

#include "sde/pool.hpp"

namespace variates::detail {

/// A run of whole grid steps that the paths of a pool take without a look at their clocks. A path
/// that has something due before the end stops short of it, and waits for the others.
class WholeSteps {
 public:
  /// Gives the number of steps that pays best, or 0. `work` is that of a step, in tape operations.
  Index plan(const Pool& pool, const Grid& grid, double work);

  /// Writes the length of each step and its root, which hold for the whole run.
  void write_lengths(double* lengths, double* roots) const;

  /// Writes the times at which the paths stand after `steps` steps.
  void write_times(const Pool& pool, Index steps, double* times) const;

  /// Moves the paths that take step number `step` to `states`.
  [[nodiscard]] std::optional<Pool::Blowup> take(const Pool& pool, Index step,
                                                 double* const* states) const;

  /// Sets the clocks of the paths, once `steps` steps have been taken.
  void finish(const Pool& pool, Index steps) const;

 private:
  Grid grid_;
  Index count_ = 0;
  Rows clear_;  // for each lane, the whole steps that lie before anything that is due
};

}  // namespace variates::detail
