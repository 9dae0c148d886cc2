#pragma once

#include <vector>

#include "matching/column_groups.hpp"
#include "matching/tail_weight.hpp"

namespace variates::detail {

/// The rows that hold some column's most extreme values, and an arrangement of the values in them.
/// A copy can be rearranged without touching the sample.
///
/// Rows are known by their place in the list, and a column's values by their depth: 0 for the one
/// furthest from the median. With Y standardised and divided by √M, and E the residual, swapping
/// places a and b of column j lowers the squared norm of E[:, j] by d (2 E[:, j]ᵀ v - d ‖v‖²),
/// where d = Y[b, j] - Y[a, j] and v = Yₐ - Y_b over the other columns.
class ExtremeRows {
 public:
  /// Takes the rows down to `depth` in each free column.
  ExtremeRows(const SampleRef& sample, const SortedColumns& sorted, const ColumnGroups& grouping,
              const std::vector<TailWeight>& tails, Matrix residual, Index depth);

  [[nodiscard]] Index size() const { return y_.cols(); }
  [[nodiscard]] Index columns() const { return y_.rows(); }
  [[nodiscard]] const Matrix& residual() const { return residual_; }

  [[nodiscard]] Index place_of(Index column, Index depth) const { return places_(depth, column); }

  /// The depth of the value that a place held at first.
  [[nodiscard]] Index first_depth(Index column, Index place) const {
    return first_depths_(column, place);
  }

  /// By how much a swap would lower the column's squared residual.
  [[nodiscard]] double gain(Index column, Index a, Index b) const {
    const double d = y_(column, b) - y_(column, a);
    const double distance = (y_.col(a) - y_.col(b)).squaredNorm() - d * d;
    return d * (2 * residual_.col(column).dot(y_.col(a) - y_.col(b)) - d * distance);
  }

  /// By how much it would raise the sum of the squares by which the rows have left their first
  /// ranks, counted as shares of the column.
  [[nodiscard]] double disturbance(Index column, Index a, Index b) const {
    const auto rise = [&](const Eigen::MatrixXi& depths) {
      return shares_(depths(column, b), column) - shares_(depths(column, a), column);
    };
    return 2 * rise(depths_) * rise(first_depths_);
  }

  void swap(Index column, Index a, Index b);

  /// Arranges the sample likewise.
  void write_to(SampleRef& sample, const ColumnGroups& grouping) const;

 private:
  std::vector<Index> rows_;
  Matrix residual_;

  // A column for each place.
  Matrix y_;
  Eigen::MatrixXi depths_;
  Eigen::MatrixXi first_depths_;

  // A row for each depth.
  Eigen::MatrixXi places_;
  Eigen::MatrixXf shares_;
};

}  // namespace variates::detail
