#pragma once

#include "series/history.hpp"
#include "series/recursion.hpp"

namespace variates::detail {

/// Independent normals in each column, which is a path's.
Matrix start_normals(const Seed& seed, Index first_path, Index paths, Index size);

/// What the observed scores are taken to have: always, or only if they all but determine each
/// other.
struct ReadingNoise {
  double variance = 0;
  bool is_always = false;
};

/// A recursion's states after some observations. The latest observed scores and the last state are
/// linear in the normals behind them, so a free draw of all those is kriged.
class Continuation {
 public:
  Continuation(const Recursion& recursion, const History& history, ReadingNoise noise,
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
