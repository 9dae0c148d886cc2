#include "estimates/copula_fits/pair_cells.hpp"

#include <cmath>

#include "core/simd.hpp"
#include "numerics/normal.hpp"

namespace variates::detail {
namespace {

constexpr Index most_traced_rows = 4000;
constexpr Index fewest_reranked_rows = 20;
constexpr double least_reranked_corr = 0.7;

// Counts different values up to 3.
class FewKinds {
 public:
  void add(int value) {
    if (count_ == 3 || value == seen_[0] || value == seen_[1]) return;
    seen_.at(count_++) = value;
  }

  [[nodiscard]] int count() const { return count_; }

 private:
  std::array<int, 3> seen_{-1, -1, -1};
  int count_ = 0;
};

Vector interval_masses(const Vector& edges) {
  Vector masses(edges.size() + 1);
  double before = 0;
  for (Index k = 0; k < masses.size(); ++k) {
    const double reached = k < edges.size() ? normal_cdf(edges[k]) : 1;
    masses[k] = reached - before;
    before = reached;
  }
  return masses;
}

// The ranks of a column among the rows that another has too.
ColumnRanks ranks_in_common_rows(const ColumnRanks& column, const ColumnRanks& other) {
  ColumnRanks ranks;
  ranks.level_of = column.level_of;
  std::vector<int> counts(column.levels());
  for (Index row = 0; row < column.rows(); ++row) {
    int& level = ranks.level_of[row];
    if (other.level_of[row] < 0) level = -1;
    if (level >= 0) ++counts[level];
  }
  std::vector<int> new_level(counts.size());
  for (std::size_t level = 0; level < counts.size(); ++level) {
    new_level[level] = static_cast<int>(ranks.levels());
    if (counts[level] > 0) ranks.below.push_back(ranks.below.back() + counts[level]);
  }
  for (int& level : ranks.level_of) level = level < 0 ? -1 : new_level[level];
  return ranks;
}

}  // namespace

ColumnCells::ColumnCells(const ColumnRanks& ranked, double width)
    : column(&ranked), interval_of(ranked.levels(), -1), score_of(ranked.levels()) {
  const std::vector<double> ends = ranked.end_scores();
  const auto is_own_interval = [&](Index level) {
    return is_wide_tie(ranked.below[level + 1] - ranked.below[level], ends[level],
                       ends[level + 1]) &&
           ends[level + 1] - ends[level] > width / 2;
  };
  std::vector<double> cuts;
  for (Index level = 0; level < ranked.levels(); ++level) {
    if (level > 0) {
      const Index outside =
          std::min<Index>(ranked.below[level], ranked.present() - ranked.below[level]);
      const bool is_due =
          width > 0 && outside >= 2 && (cuts.empty() || ends[level] >= cuts.back() + width);
      if (is_due || is_own_interval(level) || is_own_interval(level - 1)) {
        cuts.push_back(ends[level]);
      }
    }
    if (width > 0 || is_own_interval(level)) interval_of[level] = static_cast<int>(cuts.size());
    score_of[level] = ranked.middle(level);
  }
  normal_quantiles(score_of, score_of.data());
  edges = Vector::Map(cuts.data(), std::ssize(cuts));
}

PairCells::PairCells(const ColumnCells& x, const ColumnCells& y, bool x_drives_gaps)
    : edges{x.edges, y.edges},
      masses{interval_masses(x.edges), interval_masses(y.edges)},
      is_driven(x_drives_gaps) {
  const Index length = x.column->rows();
  const Index stride = ceil_div(length, most_traced_rows);
  std::array<std::vector<double>, 2> scores;
  std::array<FewKinds, 2> seen;
  std::array<double, 3> sums{};
  std::vector<int> box_at(masses[0].size() * masses[1].size(), -1);
  std::vector<double> box_counts;
  std::vector<std::pair<int, int>> traced;  // the sort of cell, and its place among those
  for (Index row = 0, next_traced = 0; row < length; ++row) {
    const int a = x.column->level_of[row];
    const int b = y.column->level_of[row];
    std::pair<int, int> cell(0, -1);
    if (a >= 0 && b >= 0) {
      const int i = x.interval_of[a];
      const int j = y.interval_of[b];
      ++rows;
      seen[0].add(i < 0 ? a + static_cast<int>(masses[0].size()) : i);
      seen[1].add(j < 0 ? b + static_cast<int>(masses[1].size()) : j);
      sums[0] += x.score_of[a] * x.score_of[a];
      sums[1] += y.score_of[b] * y.score_of[b];
      sums[2] += x.score_of[a] * y.score_of[b];
      if (i < 0 && j < 0) {
        cell = {0, scores[0].size()};
        scores[0].push_back(x.score_of[a]);
        scores[1].push_back(y.score_of[b]);
      } else if (i < 0 || j < 0) {
        cell = {1, strips.size()};
        strips.push_back(i < 0 ? Strip{x.score_of[a], 0, j} : Strip{y.score_of[b], 1, i});
      } else {
        int& place = box_at[i + j * masses[0].size()];
        if (place < 0) {
          place = static_cast<int>(boxes.size());
          boxes.push_back({i, j});
          box_counts.push_back(0);
        }
        ++box_counts[place];
        cell = {2, place};
      }
    }
    if (row == next_traced) {
      traced.push_back(cell);
      next_traced += stride;
    }
  }
  const std::array<Index, 3> starts{0, std::ssize(scores[0]),
                                    std::ssize(scores[0]) + std::ssize(strips)};
  for (const auto& [sort, place] : traced) {
    cell_of.push_back(place + static_cast<int>(starts.at(sort)));
  }
  for (const int axis : {0, 1}) points.at(axis) = Vector::Map(scores.at(axis).data(), starts[1]);
  counts.setOnes(starts[2] + std::ssize(boxes));
  std::ranges::copy(box_counts, counts.begin() + starts[2]);
  kinds = {seen[0].count(), seen[1].count()};
  rough_corr = sums[2] / std::sqrt(sums[0] * sums[1] + 1e-300);
}

PairCutter::PairCutter(const TableRanks& columns, const GapDrivers& drivers,
                       std::span<const ColumnPair> pairs, Index budget, Index point_discount,
                       const Workers& workers)
    : columns_(&columns),
      drivers_(&drivers),
      budget_(budget),
      coarse_width_(6.4 / std::clamp(std::sqrt(static_cast<double>(budget)), 16.0, 64.0)),
      versions_(columns.size()) {
  std::vector<std::uint8_t> is_used(columns.size());
  for (const auto [first, second] : pairs) is_used[first] = is_used[second] = 1;
  const Index rows = columns.empty() ? 0 : columns.front().rows();
  workers.worth(50.0 * static_cast<double>(rows * std::ssize(pairs)))
      .run(std::ssize(columns), [&](Index j, int /*worker*/) {
        if (is_used[j] == 0) return;
        Versions& own = versions_[j];
        own.coarse.emplace(columns[j], coarse_width_);
        if (rows > budget * point_discount) return;
        const ColumnCells& fine = own.fine.emplace(columns[j], 0);
        for (const int level : columns[j].level_of) {
          own.rows_in_intervals += level >= 0 && fine.interval_of[level] >= 0 ? 1 : 0;
        }
      });
}

PairCells PairCutter::operator()(ColumnPair pair) const {
  if (drivers_->of(pair.first) == pair.second) std::swap(pair.first, pair.second);
  const bool is_driven = drivers_->of(pair.second) == pair.first;
  const Versions& x = versions_[pair.first];
  const Versions& y = versions_[pair.second];
  const bool is_fine = !is_driven && x.fine && y.fine &&
                       x.rows_in_intervals + y.rows_in_intervals <= 2 * budget_ &&
                       x.fine->edges.size() * y.fine->edges.size() <= budget_;
  PairCells cells((is_fine ? x.fine : x.coarse).value(), (is_fine ? y.fine : y.coarse).value(),
                  is_driven);

  // Columns that are ranked among different rows have scales that differ by chance, which blurs a
  // strong dependence. Where their gaps are at random, the common rows give both one scale.
  const ColumnRanks& a = (*columns_)[pair.first];
  const ColumnRanks& b = (*columns_)[pair.second];
  if (cells.rows == std::max(a.present(), b.present()) || cells.rows < fewest_reranked_rows ||
      !cells.tells_strength() || std::abs(cells.rough_corr) < least_reranked_corr ||
      std::max(drivers_->of(pair.first), drivers_->of(pair.second)) != GapDrivers::none) {
    return cells;
  }
  const ColumnRanks first = ranks_in_common_rows(a, b);
  const ColumnRanks second = ranks_in_common_rows(b, a);
  const double width = is_fine ? 0 : coarse_width_;
  return {ColumnCells(first, width), ColumnCells(second, width), false};
}

}  // namespace variates::detail
