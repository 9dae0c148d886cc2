#include "estimates/copula_fits/odd_pairs.hpp"

#include <algorithm>

namespace variates::detail {

ScreenedCorrelations::ScreenedCorrelations(const TableRanks& columns, std::span<const Index> used,
                                           const Workers& workers) {
  const Index count = std::ssize(used);
  const Index all = columns.front().rows();
  const Index rows = std::min(all, std::clamp<Index>(2'000'000'000 / (count * count), 500, 5000));
  Matrix ranks(rows, count);
  for (Index j = 0; j < count; ++j) {
    const ColumnRanks& column = columns[used[j]];
    for (Index i = 0; i < rows; ++i) {
      const int level = column.level_of[i * all / rows];
      ranks(i, j) = level < 0 ? 0.5 : column.middle(level);
    }
    int commonest = 0;
    for (Index level = 0; level < column.levels(); ++level) {
      commonest = std::max(commonest, column.below[level + 1] - column.below[level]);
    }
    telling_rows.push_back(static_cast<double>((column.present() - commonest) * rows) /
                           static_cast<double>(all));
  }
  corr = pairwise_correlation(ranks, CorrelationKind::pearson, workers);
}

std::vector<ColumnPair> leading_pairs(std::span<const Index> used, Index most,
                                      FunctionRef<double(Index, Index)> size_of,
                                      const Workers& workers) {
  std::vector<double> sizes;
  std::vector<ColumnPair> pairs;
  for (Index j = 1; j < std::ssize(used); ++j) {
    workers.poll();
    for (Index i = 0; i < j; ++i) {
      const double size = size_of(i, j);
      if (!(size > (std::ssize(sizes) == most ? sizes.back() : 0))) continue;
      const Index place = std::ranges::upper_bound(sizes, size, std::greater()) - sizes.begin();
      sizes.insert(sizes.begin() + place, size);
      pairs.insert(pairs.begin() + place, {used[i], used[j]});
      if (std::ssize(sizes) <= most) continue;
      sizes.pop_back();
      pairs.pop_back();
    }
  }
  return pairs;
}

}  // namespace variates::detail
