#pragma once

#include <array>

#include "variates/core/types.hpp"

// The axis of scores, cut into cells by halving. On a cell, a function is its polynomial through
// the Chebyshev points, the two ends included.
namespace variates::detail {

inline constexpr Index cell_order = 16;

/// The axis ends where the tails' probabilities underflow.
inline constexpr double axis_reach = 37.5;

using CellVector = Eigen::Matrix<double, cell_order, 1>;
using CellMatrix = Eigen::Matrix<double, cell_order, cell_order>;

/// Ascending scores, with the probabilities below and above each, and the logarithms of those.
struct CellNodes {
  using Values = std::array<double, cell_order>;

  explicit CellNodes(const Values& ascending);

  /// The Chebyshev points between two scores.
  CellNodes(double from, double to);

  [[nodiscard]] double from() const { return scores.front(); }
  [[nodiscard]] double to() const { return scores.back(); }

  /// The probability of the cell, and the largest that the smaller tail of a score in it has.
  [[nodiscard]] double mass() const;
  [[nodiscard]] double tail() const;

  /// Where the cell is halved. That is nearer to 0 than its middle, as the far tails matter little.
  [[nodiscard]] double cut() const;

  /// Whether the cell is too wide for a polynomial to be worth trying, or too narrow to be halved.
  [[nodiscard]] bool is_wide() const;
  [[nodiscard]] bool is_narrowest() const { return to() - from() < 1e-11; }

  /// The Chebyshev polynomials of the cell at a score, and their derivatives.
  [[nodiscard]] CellVector polynomials(double score) const;
  [[nodiscard]] CellVector slopes(double score) const;

  Values scores;
  Values below;
  Values above;
  Values log_below;
  Values log_above;
};

/// Takes the values at the Chebyshev points to the coefficients of the polynomials.
const CellMatrix& chebyshev_transform();

/// About the errors of interpolating a table of values down its columns, and along its rows.
std::array<double, 2> interpolation_errors(const CellMatrix& values);

}  // namespace variates::detail
