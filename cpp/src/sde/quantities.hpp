#pragma once

#include "sde/run_block.hpp"

namespace variates::detail {

/// What moments are taken of. Its inputs are t, y, the regime, whether a path has stopped, and the
/// tracked values.
class Quantities {
 public:
  Quantities(const Function& of, const Plan& plan);

  /// Writes a row of `values` for each quantity.
  void evaluate(const Snapshot& now, Workspace& workspace, Rows& values) const;

  [[nodiscard]] bool is_tape() const { return is_tape_; }

  Index count;

 private:
  StateLayout layout_;
  Program program_;
  bool is_tape_;
};

}  // namespace variates::detail
