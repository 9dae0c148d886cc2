#pragma once

#include <cstdint>
#include <string>

#include "estimates/copula_fits/ranked_columns.hpp"

// Which rows of a column are extreme, and how many are so in two columns at once.
namespace variates::detail {

struct ExtremeLevel {
  /// Of a column's values, the share that are extreme.
  double share;
  bool is_upper;

  /// Such as "98%", and "above".
  [[nodiscard]] std::string quantile() const;
  [[nodiscard]] std::string side() const { return is_upper ? "above" : "below"; }
};

/// Those that so many rows allow: first the upper ones and then the lower, each going outward.
std::vector<ExtremeLevel> extreme_levels(Index rows);

/// A tie is never split, so the extremes end at the boundary between values that is nearest to the
/// level's quantile. They are none if that takes in over half of the column.
struct ExtremeMarks {
  ExtremeMarks() = default;

  /// With `like`, the column gets as nearly as it can the same numbers of extremes as that one.
  /// It gets none where a tie would give it many times more.
  ExtremeMarks(const ColumnRanks& column, std::span<const ExtremeLevel> levels,
               const ExtremeMarks* like = nullptr);

  /// The number of extremes at each level.
  std::vector<Index> sizes;

  /// For each row, a bit for each level at which it is extreme.
  std::vector<std::uint16_t> marks;
};

/// The level of the same share on the other side.
inline std::size_t opposite_level(std::size_t level, std::size_t levels) {
  return (level + levels / 2) % levels;
}

/// At each level, the number of rows that are extreme in both. With `opposite`, the extremes of `b`
/// are those of the other side.
std::vector<Index> joint_extremes(const ExtremeMarks& a, const ExtremeMarks& b, bool opposite);

/// About the rank correlation, in units of its standard error under independence.
double dependence_score(const ColumnRanks& a, const ColumnRanks& b);

/// A pair whose score is lower has its joint extremes in the opposite corners.
inline constexpr double negative_dependence_score = -2;

}  // namespace variates::detail
