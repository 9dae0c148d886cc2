#pragma once

#include "linalg/product.hpp"
#include "series/memory.hpp"
#include "series/recursion.hpp"

namespace variates::detail {

/// An autoregression's scores as a linear system, for conditioning. A step of the season s is
///
///     state ← T(s) state + G(s) normals,    scores = H(s) state,
///
/// after Recursion's map of the state if s is not the season that is due. The state is the
/// recursion's, which has the last row even if there are no lags, and then the memory's. Each
/// function takes many states, a column each.
class StateSpace {
 public:
  /// Borrows both.
  StateSpace(const Recursion& recursion, const Memory& memory);

  [[nodiscard]] const Recursion& recursion() const { return recursion_; }
  [[nodiscard]] const Memory& memory() const { return memory_; }
  [[nodiscard]] Index variables() const { return variables_; }
  [[nodiscard]] Index size() const { return fast_ + memory_.state_size(); }
  [[nodiscard]] Index normals() const { return variables_ + memory_.state_size(); }

  /// Times size() independent normals, the state before a step of this season.
  [[nodiscard]] Matrix start(Index season) const;

  void change_season(MatrixRef states, Index due, Index season) const;

  /// Multiplies by T.
  void step(MatrixRef states, Index season, const Workers& workers) const;

  /// G, and H times `states`.
  [[nodiscard]] Matrix shocks(Index season) const;
  [[nodiscard]] Matrix scores(const Eigen::Ref<const Matrix>& states, Index season) const;

  /// Adds G Gᵀ.
  void add_shocks(Matrix& covariance, Index season, const Workers& workers) const;

 private:
  const Recursion& recursion_;
  const Memory& memory_;
  Index variables_;
  Index fast_;
};

}  // namespace variates::detail
