#pragma once

#include "fields/neighbours/covariance_table.hpp"
#include "fields/neighbours/lane_regression.hpp"

namespace variates::detail {

/// The entries of a normal vector by rank, and what gives their covariances.
struct RankedEntries {
  /// Three coordinates of a position, and the variance on top of the continuous part's.
  using Entry = std::array<double, 4>;

  /// It borrows the covariance.
  const Covariance& covariance;
  std::optional<CovarianceTable> table;

  /// There is one more at the end, so that a whole register can be read at each.
  Buffer<Entry> entries;

  /// Each is empty if it is not needed: the channels, and the sites if these share a nugget.
  std::vector<std::uint8_t> channels;
  std::vector<std::int32_t> sites;
};

/// Regresses entries on their neighbours, one in each lane of a register. It borrows the entries.
class RowSolver {
 public:
  /// A list has room for `most` neighbours, which is one less than a multiple of 4.
  RowSolver(const RankedEntries& entries, Index most, double ridge);

  struct Lane {
    Index rank;

    /// Only the first `rank` of them count.
    const std::int32_t* neighbours;
  };
  using Lanes = std::array<Lane, simd::width>;

  void solve(const Lanes& lanes);

  /// The results of the last call.
  [[nodiscard]] const LaneRegression<double>& results() const { return regression_; }

  /// Whether any call has met a matrix that half of the ridge would not make positive definite.
  [[nodiscard]] bool has_met_invalid() const { return regression_.has_pivot_below(ridge_ / 2); }

  /// The largest covariance of each regression's residual with the neighbours after the first
  /// `most`, up to `end`. That is the error that leaving them out makes.
  [[nodiscard]] simd::Doubles neglected(const Lanes& lanes, Index end);

 private:
  // An entry in each lane.
  struct Loaded {
    std::array<simd::Doubles, 4> entry;
    std::array<Index, simd::width> ranks;
  };

  /// Takes the neighbour k of each lane, or for a lane that has none the entry itself.
  [[nodiscard]] Loaded load(const Lanes& lanes, Index k) const;

  /// Writes the covariances of `one` with the first `count` entries that were loaded.
  void covariances(const Loaded& one, Index count, simd::Doubles* out);
  void untabulated(const Loaded& one, Index count, simd::Doubles* out);

  const RankedEntries& entries_;
  Index most_;
  double ridge_;
  Buffer<Loaded> loaded_;  // the neighbours, and last the entry itself
  Buffer<CovarianceTable::Spots> spots_;
  LaneRegression<double> regression_;
  Matrix offsets_;
};

}  // namespace variates::detail
