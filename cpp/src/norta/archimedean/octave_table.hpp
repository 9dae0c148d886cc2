#pragma once

#include <optional>

#include "core/buffer.hpp"
#include "marginals/law.hpp"
#include "marginals/piece.hpp"
#include "norta/archimedean/generator.hpp"

namespace variates::detail {

/// Cells of t, eight to an octave, so that the leading bits of t are its cell's number. They cover
/// the t whose ψ(t) is not far in a tail. There are none if θ is so large that they would be many.
struct OctaveCells {
  explicit OctaveCells(const Generator& generator);

  [[nodiscard]] Index size() const { return std::ssize(scores); }

  /// Where a cell starts. It may be one beyond either end.
  [[nodiscard]] double edge(Index cell) const;

  Index first = 0;                 // the leading bits of cell 0
  std::vector<NodeValues> scores;  // of ψ(t), at the nodes of each cell
};

/// A variable's value as a function of t: the generator, the normal quantile and the marginal in
/// one polynomial of degree 7 a cell. It is held to the same accuracy as a CellTable.
class OctaveTable {
 public:
  /// With no law, the values are the scores.
  OctaveTable(const OctaveCells& cells, const Generator& generator, bool is_mirrored,
              const Law* law);

  /// The probability of the cells that have no polynomial.
  [[nodiscard]] double left_out() const { return left_out_; }

  /// Writes the value at each t, of which there are whole registers. Returns how many it has no
  /// value for, and lists their positions in `missed`.
  Index look_up(std::span<const double> t, double* values, Index* missed) const;

 private:
  Index first_;
  double least_t_;  // in the empty cells at the two ends
  double most_t_;
  double lowest_ = HUGE_VAL;
  double highest_ = -HUGE_VAL;
  double left_out_ = 0;
  Buffer<double> coefficients_;  // NaN in a cell that has no polynomial
};

}  // namespace variates::detail
