#pragma once

#include "series/history.hpp"
#include "series/recursion.hpp"

namespace variates::detail {

/// Independent normals in each column, which is a path's.
Matrix start_normals(const Seed& seed, Index first_path, Index paths, Index size);

/// A recursion's states after some observations. The latest observed scores and the last state are
/// linear in the normals behind them, so a free draw of all those is kriged.
class Continuation {
 public:
  /// Observations that all but determine each other are given noise of the variance `ridge`.
  Continuation(const Recursion& recursion, const History& history, double ridge,
               const Workers& workers);

  /// A column for each path. They have the season of the last row.
  [[nodiscard]] Matrix states(const Seed& seed, Index first_path, Index paths,
                              const Workers& workers) const;

 private:
  Vector mean_;
  Matrix state_;
  Matrix observed_;
  Matrix cross_;
  std::optional<Kriging> kriging_;
};

}  // namespace variates::detail
