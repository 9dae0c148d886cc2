#include "targets/sample_kendall.hpp"

#include <cmath>
#include <vector>

#include "numerics/ranking.hpp"

namespace variates::detail {
namespace {

struct RankedColumn {
  std::vector<Row> order;
  std::vector<Row> level_of_row;
  std::vector<Index> level_ends;  // as positions in `order`
  double untied_pairs = 0;
};

// Counts of levels, with sums over the lower ones in O(log n): a Fenwick tree.
class LevelCounts {
 public:
  explicit LevelCounts(std::size_t levels) : sums_(levels + 1), own_(levels) {}

  void add(Row level) {
    ++own_[level];
    for (std::size_t k = level + 1; k < sums_.size(); k += k & -k) ++sums_[k];
  }

  /// How many more of the `total` are below this level than above it.
  [[nodiscard]] Index balance(Row level, Index total) const {
    Index below = 0;
    for (Row k = level; k > 0; k &= k - 1) below += sums_[k];
    return 2 * below + own_[level] - total;
  }

 private:
  std::vector<Row> sums_;
  std::vector<Row> own_;
};

// Concordant less discordant pairs. Each level of a is compared with all the lower ones.
double net_concordance(const RankedColumn& a, const RankedColumn& b, const Workers& workers) {
  std::vector<Row> levels(a.order.size());
  for (std::size_t i = 0; i < levels.size(); ++i) levels[i] = b.level_of_row[a.order[i]];
  LevelCounts counts(b.level_ends.size());
  Index net = 0;
  Index first = 0;
  for (const Index end : a.level_ends) {
    if (first >> 20 != end >> 20) workers.poll();
    for (Index i = first; i < end; ++i) net += counts.balance(levels[i], first);
    for (; first < end; ++first) counts.add(levels[first]);
  }
  return static_cast<double>(net);
}

}  // namespace

Matrix sample_kendall(const Eigen::Ref<const Matrix>& columns, const Workers& workers) {
  const Index rows = columns.rows();
  const Index n = columns.cols();
  check_rankable("The number of rows", rows);
  std::vector<RankedColumn> ranked(n, {std::vector<Row>(rows), std::vector<Row>(rows), {}});
  const std::vector<Buffer<double>> ascending =
      sort_each_column(columns, workers, [&](Index j, Index first, std::span<const Row> order) {
        std::ranges::copy(order, &ranked[j].order[first]);
      });
  for (Index j = 0; j < n; ++j) {
    RankedColumn& column = ranked[j];
    for (Index i = 0, first = 0; i < rows; ++i) {
      column.level_of_row[column.order[i]] = column.level_ends.size();
      if (i + 1 < rows && ascending[j][i + 1] == ascending[j][i]) continue;
      column.untied_pairs += static_cast<double>(first * (i + 1 - first));
      column.level_ends.push_back(first = i + 1);
    }
  }

  Matrix tau = Matrix::Identity(n, n);
  const Workers team = workers.worth(10.0 * static_cast<double>(rows * n * n));
  team.run(n * n, [&](Index pair, int worker) {
    const Index i = pair / n;
    const Index j = pair % n;
    if (i >= j || ranked[i].untied_pairs == 0 || ranked[j].untied_pairs == 0) return;
    // The tree is over the column with fewer levels.
    const bool turn = ranked[i].level_ends.size() < ranked[j].level_ends.size();
    const double net =
        net_concordance(ranked[turn ? j : i], ranked[turn ? i : j], team.inside(worker));
    tau(i, j) = tau(j, i) = net / std::sqrt(ranked[i].untied_pairs * ranked[j].untied_pairs);
  });
  return tau.cwiseMax(-1).cwiseMin(1);
}

}  // namespace variates::detail
