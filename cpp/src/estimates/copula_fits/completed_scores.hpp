#pragma once

#include "estimates/copula_fits/ranked_columns.hpp"
#include "variates/random/stream.hpp"

// Fits of whole rows under an elliptical copula, by the stochastic EM algorithm: the entries that
// ties and gaps leave open are drawn given the rest, and the model is fitted to the completed rows.
// An infinite df stands for the Gaussian copula.
namespace variates::detail {

/// The normal or t vectors behind some columns.
class CompletedScores {
 public:
  /// It borrows the columns. Ties start at their middles, and missing entries at 0.
  CompletedScores(const TableRanks& columns, std::span<const Index> used, double df);

  [[nodiscard]] const Matrix& values() const { return values_; }

  /// Whether ties or gaps leave any entry of a column open, and whether ties do.
  [[nodiscard]] bool is_open(Index j) const { return lost_share(j) > 0; }
  [[nodiscard]] bool has_ties(Index j) const { return !columns_[j].tied_rows.empty(); }

  /// The share of a column's variance that is left open.
  [[nodiscard]] double lost_share(Index j) const { return columns_[j].lost_share; }

  /// How many sweeps to make, if one takes so many nanoseconds for each entry, apart from redraw().
  [[nodiscard]] Index sweeps(double nanoseconds) const;

  /// The stream of one column in one sweep. The column -1 stands for what whole rows share.
  [[nodiscard]] Stream stream(Index sweep, Index j) const;

  /// Draws the open entries of a column again. Without its ranks, an entry is normal about its
  /// mean, with the deviation `spread` times its row's scale.
  void redraw(Index j, Index sweep, const Vector& means, double spread, const Vector& scales);

 private:
  struct Column {
    const ColumnRanks* ranked = nullptr;
    std::vector<int> missing_rows;
    std::vector<int> tied_rows;

    /// Each level's ends as places in quantiles_, which are equal for a point.
    std::vector<std::array<int, 2>> ends;
    double lost_share = 0;
  };

  void make_room_for_missing(Index j);

  /// At all multiples of half a row's share.
  std::vector<double> quantiles_;
  std::vector<Column> columns_;
  Matrix values_;
};

/// For each row, the mean and a draw of the precision by which a t vector is a normal one, given
/// its quadratic form in so many dimensions. `scales` are the draws to the power -1/2.
struct RowWeights {
  RowWeights(const Vector& forms, Index dimensions, double df, Stream& stream);

  Vector means;
  Vector scales;
};

/// The likeliest loadings of the columns `used`, on their principal axes.
Matrix likeliest_loadings(const TableRanks& columns, std::span<const Index> used, Index factors,
                          double df, const Workers& workers);

/// The likeliest matrix of the columns `used`. `start` must be positive definite.
Matrix likeliest_matrix(const TableRanks& columns, std::span<const Index> used, Matrix start,
                        double df, const Workers& workers);

}  // namespace variates::detail
