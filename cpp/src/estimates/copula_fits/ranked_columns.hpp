#pragma once

#include <array>
#include <span>
#include <vector>

#include "estimates/observations.hpp"
#include "numerics/ranking.hpp"

namespace variates::detail {

/// All that a copula can know of a column: the order of its values. Equal values form one level.
struct ColumnRanks {
  ColumnRanks() = default;

  /// NaN is a missing value.
  ColumnRanks(std::span<const double> values, Ranker& ranker, const Workers& workers);

  [[nodiscard]] Index rows() const { return std::ssize(level_of); }
  [[nodiscard]] Index present() const { return below.back(); }
  [[nodiscard]] Index levels() const { return std::ssize(below) - 1; }

  /// The level's mean rank over the number of values plus 1.
  [[nodiscard]] double middle(Index level) const {
    return (below[level] + 1.0 + below[level + 1]) / static_cast<double>(2 * present() + 2);
  }

  /// Of the levels but the first, the one that has the nearest to `count` values below it.
  [[nodiscard]] int nearest_boundary(Index count) const;

  /// The normal score at the lower end of each level, and at the upper end of the last.
  [[nodiscard]] std::vector<double> end_scores() const;

  /// For each row, or -1 if its value is missing.
  std::vector<int> level_of;

  /// For each level the number of smaller values, and then the number of all values.
  std::vector<int> below = {0};
};

inline constexpr double most_ranked_rows = 1e9;

using TableRanks = std::vector<ColumnRanks>;

/// Refuses infinite values, and more rows than a ColumnRanks can count.
void check_rankable_columns(const ObservedColumns& data, const Names& names);

TableRanks ranked_columns(const ObservedColumns& data, const Workers& workers);

/// Whether a level with these ends is a tie that is too wide to be taken for a point.
inline bool is_wide_tie(Index count, double low_score, double high_score) {
  return count > 1 && high_score - low_score > 0.05;
}

struct ColumnPair {
  Index first;
  Index second;
  friend auto operator<=>(const ColumnPair&, const ColumnPair&) = default;
};

/// All pairs of these ascending columns, or at most `most` that are spread over them. Half of those
/// are neighbours, as related columns tend to be.
std::vector<ColumnPair> spread_pairs(std::span<const Index> columns, Index most);

/// The positions of the columns that have more than one level.
std::vector<Index> varying_columns(const TableRanks& columns);

/// A column's driver is the other column whose values best tell where it has gaps, if any plainly
/// do. The rows that have a value of a driven column are no fair sample.
class GapDrivers {
 public:
  static constexpr Index none = -1;

  /// It borrows the columns.
  explicit GapDrivers(const TableRanks& columns);

  /// Looks for the drivers of the columns in these pairs. Only those may be asked for.
  void search(std::span<const ColumnPair> pairs, const Workers& workers);

  [[nodiscard]] Index of(Index column) const { return drivers_[column]; }

  /// Whether the rows that have both values are a fair sample, at least given one of the two.
  [[nodiscard]] bool is_sound(ColumnPair pair) const;

 private:
  static constexpr Index unknown = -2;

  [[nodiscard]] Index driver_of(Index column, const Workers& workers) const;

  const TableRanks* columns_;
  std::vector<Index> drivers_;

  /// For each column and level: its rank and its distance from the middle rank, standardised.
  std::vector<std::vector<std::array<float, 2>>> traits_;
};

}  // namespace variates::detail
