#pragma once

#include <cmath>
#include <optional>

#include "estimates/copula_fits/ranked_columns.hpp"

// What the ranks of two columns say of each row's normal scores: a point, or an interval.
namespace variates::detail {

/// One column's levels as points and intervals.
struct ColumnCells {
  /// With a `width` of 0, only wide ties are intervals. Otherwise all levels are joined into
  /// intervals of about that width, whose likelihood costs the same for any number of rows.
  ColumnCells(const ColumnRanks& ranked, double width);

  const ColumnRanks* column;

  /// The finite ends of the intervals, ascending. Interval k lies below edge k.
  Vector edges;

  /// For each level: its interval or -1, and its score as a point.
  std::vector<int> interval_of;
  std::vector<double> score_of;
};

/// The rows that have both values, as cells: first the points, then the strips, then the boxes.
struct PairCells {
  /// A point on the axis `axis`, and an interval on the other.
  struct Strip {
    double score;
    int axis;
    int interval;
  };

  struct Box {
    int x;
    int y;
  };

  PairCells() = default;

  /// `x_drives_gaps` needs columns that have only intervals.
  PairCells(const ColumnCells& x, const ColumnCells& y, bool x_drives_gaps);

  /// Whether it has three rows or more, in which both columns vary.
  [[nodiscard]] bool tells_strength() const { return rows >= 3 && kinds[0] > 1 && kinds[1] > 1; }

  /// Any family can match a table of two by two.
  [[nodiscard]] bool tells_shape() const { return tells_strength() && kinds[0] * kinds[1] > 4; }

  /// Whether the ranks agree so closely that the likelihood has no top, as with a column's copy.
  [[nodiscard]] bool is_locked() const { return std::abs(rough_corr) > 1 - 1e-9; }

  std::array<Vector, 2> points;
  std::vector<Strip> strips;
  std::vector<Box> boxes;

  /// The number of rows in each cell.
  Vector counts;

  /// On each axis, the edges and the probabilities of the intervals.
  std::array<Vector, 2> edges;
  std::array<Vector, 2> masses;

  /// Whether the first column drives the second's gaps, so that the second's edges are unknown.
  bool is_driven = false;

  Index rows = 0;

  /// The number of different values on each axis, counted up to 3.
  std::array<int, 2> kinds{};

  /// The correlation of the scores of the cells' middles, from which searches start.
  double rough_corr = 0;

  /// The cells of some thousand evenly spaced rows of the table, with -1 for a row that has none.
  std::vector<int> cell_of;
};

/// Gives the cells of pairs, with no more detail than a budget allows.
class PairCutter {
 public:
  /// Each of `pairs` may take about as long as `budget` strips or `budget` × `point_discount`
  /// points. It borrows the columns and the drivers, which must have searched these pairs.
  PairCutter(const TableRanks& columns, const GapDrivers& drivers,
             std::span<const ColumnPair> pairs, Index budget, Index point_discount,
             const Workers& workers);

  [[nodiscard]] PairCells operator()(ColumnPair pair) const;

 private:
  struct Versions {
    std::optional<ColumnCells> fine;
    std::optional<ColumnCells> coarse;
    Index rows_in_intervals = 0;
  };

  const TableRanks* columns_;
  const GapDrivers* drivers_;
  Index budget_;
  double coarse_width_;
  std::vector<Versions> versions_;
};

}  // namespace variates::detail
