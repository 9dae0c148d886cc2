#include "estimates/copula_fits/extreme_marks.hpp"

#include <cmath>

#include "core/simd.hpp"

namespace variates::detail {

std::string ExtremeLevel::quantile() const {
  return significant(100 * (is_upper ? 1 - share : share), 4) + "%";
}

std::vector<ExtremeLevel> extreme_levels(Index rows) {
  struct Range {
    double share;
    Index fewest_rows;
    double rows_beyond = HUGE_VAL;
  };
  // A tenth of the values are hardly extremes, and only stand in where no fiftieth can be had.
  constexpr std::array<Range, 5> ranges{
      {{0.1, 20, 250}, {0.05, 100}, {0.02, 250}, {0.005, 2000}, {0.001, 20'000}}};
  std::vector<ExtremeLevel> levels;
  for (const bool is_upper : {true, false}) {
    for (const auto& [share, fewest, beyond] : ranges) {
      if (rows >= fewest && static_cast<double>(rows) < beyond) levels.push_back({share, is_upper});
    }
  }
  return levels;
}

ExtremeMarks::ExtremeMarks(const ColumnRanks& column, std::span<const ExtremeLevel> levels,
                           const ExtremeMarks* like)
    : sizes(levels.size()), marks(column.rows()) {
  if (column.levels() < 2) return;
  const Index present = column.present();
  for (std::size_t k = 0; k < levels.size(); ++k) {
    const auto [share, is_upper] = levels[k];
    const Index wanted =
        like != nullptr
            ? like->sizes[k]
            : static_cast<Index>(std::ceil(share * static_cast<double>(present - 1) - 1e-9));
    const int boundary = column.nearest_boundary(is_upper ? present - wanted : wanted);
    const Index size = is_upper ? present - column.below[boundary] : column.below[boundary];
    if (wanted == 0 || (like == nullptr && 2 * size > present)) continue;
    if (like != nullptr && size > 4 * wanted + 10) continue;
    sizes[k] = size;
    const int low = is_upper ? boundary : 0;
    const int high = is_upper ? static_cast<int>(column.levels()) : boundary;
    const auto bit = static_cast<std::uint16_t>(1U << k);
    for (std::size_t row = 0; row < marks.size(); ++row) {
      const int level = column.level_of[row];
      marks[row] |= level >= low && level < high ? bit : std::uint16_t{0};
    }
  }
}

std::vector<Index> joint_extremes(const ExtremeMarks& a, const ExtremeMarks& b, bool opposite) {
  std::vector<Index> counts(a.sizes.size());
  for (std::size_t k = 0; k < counts.size(); ++k) {
    const std::size_t other = opposite ? opposite_level(k, counts.size()) : k;
    int count = 0;
    for (std::size_t row = 0; row < a.marks.size(); ++row) {
      count += (a.marks[row] >> k) & (b.marks[row] >> other) & 1;
    }
    counts[k] = count;
  }
  return counts;
}

double dependence_score(const ColumnRanks& a, const ColumnRanks& b) {
  const auto centred = [](const ColumnRanks& column, int level) {
    return static_cast<double>(column.below[level] - column.present() + column.below[level + 1]);
  };
  double count = 0;
  double products = 0;
  std::array<double, 2> squares{};
  for (Index row = 0; row < a.rows(); ++row) {
    if ((a.level_of[row] | b.level_of[row]) < 0) continue;
    const double x = centred(a, a.level_of[row]);
    const double y = centred(b, b.level_of[row]);
    ++count;
    products += x * y;
    squares[0] += x * x;
    squares[1] += y * y;
  }
  return products == 0 ? 0 : products * std::sqrt(count / (squares[0] * squares[1]));
}

}  // namespace variates::detail
