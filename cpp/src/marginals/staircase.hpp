#pragma once

#include <span>
#include <vector>

#include "marginals/piece.hpp"
#include "variates/core/types.hpp"

namespace variates::detail {

/// Finds between which ranks of a grid a quantile function of few values steps. Between two equal
/// values it stands still, so most ranks are never asked for.
class Staircase {
 public:
  /// With `at_once`, all ranks are wanted from the start.
  Staircase(Index size, bool at_once);

  /// Ascending, and empty once every step is placed.
  [[nodiscard]] const std::vector<Index>& wanted() const { return wanted_; }

  /// Takes the values at those ranks. Returns false if they fall anywhere, or are not finite.
  [[nodiscard]] bool take(std::span<const double> values);

  /// A constant piece for each value. Together they cover the scores from -edge to edge.
  [[nodiscard]] std::vector<Piece> pieces(double edge) const;

 private:
  struct Known {
    Index rank;
    double value;
  };

  Index size_;
  std::vector<Known> known_;
  std::vector<Index> wanted_;
};

}  // namespace variates::detail
