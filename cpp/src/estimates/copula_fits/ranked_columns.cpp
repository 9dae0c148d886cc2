#include "estimates/copula_fits/ranked_columns.hpp"

#include <cmath>
#include <numbers>
#include <numeric>

#include "core/checks.hpp"
#include "core/simd.hpp"
#include "numerics/normal.hpp"

namespace variates::detail {
namespace {

// The chance that a column whose gaps are at random is given a driver, which does little harm.
constexpr double false_driver_chance = 0.005;

std::vector<std::array<float, 2>> rank_traits(const ColumnRanks& column) {
  std::vector<std::array<float, 2>> traits(column.levels());
  if (column.levels() < 2) return traits;
  const auto count = static_cast<double>(column.present());
  for (const int k : {0, 1}) {
    // A column with two levels has no distance from the middle apart from its rank.
    if (k == 1 && column.levels() == 2) break;
    const auto trait = [&](Index level) {
      return k == 0 ? column.middle(level) - 0.5 : std::abs(column.middle(level) - 0.5);
    };
    double mean = 0;
    double square = 0;
    for (Index level = 0; level < column.levels(); ++level) {
      const double share = (column.below[level + 1] - column.below[level]) / count;
      mean += share * trait(level);
      square += share * trait(level) * trait(level);
    }
    const double spread = std::sqrt(std::max(square - mean * mean, 1e-12));
    for (Index level = 0; level < column.levels(); ++level) {
      traits[level].at(k) = static_cast<float>((trait(level) - mean) / spread);
    }
  }
  return traits;
}

}  // namespace

ColumnRanks::ColumnRanks(std::span<const double> values, Ranker& ranker, const Workers& workers)
    : level_of(values.size(), -1) {
  std::vector<double> kept;
  std::vector<Row> row_of;
  if (std::ranges::any_of(values, [](double x) { return std::isnan(x); })) {
    for (Row row = 0; row < values.size(); ++row) {
      if (std::isnan(values[row])) continue;
      kept.push_back(values[row]);
      row_of.push_back(row);
    }
    values = kept;
  }
  std::vector<Row> order(values.size());
  ranker.rank(values, 0, workers, [&](Index first, std::span<const Row> ranked) {
    std::ranges::copy(ranked, order.begin() + first);
  });
  below.reserve(order.size() + 1);
  for (std::size_t rank = 0; rank < order.size(); ++rank) {
    level_of[row_of.empty() ? order[rank] : row_of[order[rank]]] = static_cast<int>(levels());
    if (rank + 1 == order.size() || values[order[rank + 1]] != values[order[rank]]) {
      below.push_back(static_cast<int>(rank + 1));
    }
  }
}

int ColumnRanks::nearest_boundary(Index count) const {
  const auto first = below.begin() + 1;
  auto found = std::lower_bound(first, below.end() - 2, count);
  if (found != first && count - found[-1] < *found - count) --found;
  return static_cast<int>(found - below.begin());
}

std::vector<double> ColumnRanks::end_scores() const {
  std::vector<double> scores(below.size(), 0.5);
  for (Index level = 1; level < levels(); ++level) {
    scores[level] = below[level] / static_cast<double>(present());
  }
  normal_quantiles(scores, scores.data());
  scores.front() = -HUGE_VAL;
  scores.back() = HUGE_VAL;
  return scores;
}

void check_rankable_columns(const ObservedColumns& data, const Names& names) {
  check_between("The number of rows", static_cast<double>(data.rows()), 0, most_ranked_rows);
  check_no_infinities(data, names);
}

TableRanks ranked_columns(const ObservedColumns& data, const Workers& workers) {
  TableRanks columns(data.cols());
  const Workers team = workers.worth(20 * static_cast<double>(data.size()));
  std::vector<Ranker> rankers(team.count());
  team.run(data.cols(), [&](Index j, int worker) {
    columns[j] = ColumnRanks(std::span(data.col(j).data(), data.rows()), rankers[worker],
                             team.inside(worker));
  });
  return columns;
}

std::vector<ColumnPair> spread_pairs(std::span<const Index> columns, Index most) {
  const Index count = std::ssize(columns);
  std::vector<ColumnPair> pairs;
  if (count * (count - 1) / 2 <= most) {
    for (Index i = 0; i < count; ++i) {
      for (Index j = i + 1; j < count; ++j) pairs.push_back({columns[i], columns[j]});
    }
    return pairs;
  }
  for (Index k = 0; k < most; ++k) {
    const Index i = k * count / most;
    const double scatter = std::fmod(static_cast<double>(k) * std::numbers::phi, 1);
    const Index gap = k % 2 == 0 ? 1 + k / 2 % ceil_div(most, 2 * count)
                                 : 1 + static_cast<Index>(scatter * static_cast<double>(count - 1));
    const Index j = (i + gap) % count;
    if (i != j) pairs.push_back({columns[std::min(i, j)], columns[std::max(i, j)]});
  }
  std::ranges::sort(pairs);
  pairs.erase(std::unique(pairs.begin(), pairs.end()), pairs.end());
  return pairs;
}

std::vector<Index> varying_columns(const TableRanks& columns) {
  std::vector<Index> varying;
  for (Index j = 0; j < std::ssize(columns); ++j) {
    if (columns[j].levels() > 1) varying.push_back(j);
  }
  return varying;
}

GapDrivers::GapDrivers(const TableRanks& columns) : columns_(&columns) {
  for (const ColumnRanks& column : columns) {
    drivers_.push_back(column.present() < column.rows() ? unknown : none);
  }
}

void GapDrivers::search(std::span<const ColumnPair> pairs, const Workers& workers) {
  std::vector<Index> open;
  for (const auto [first, second] : pairs) {
    for (const Index j : {first, second}) {
      if (drivers_[j] != unknown) continue;
      drivers_[j] = none;
      open.push_back(j);
    }
  }
  if (open.empty()) return;
  while (traits_.size() < columns_->size()) {
    workers.poll();
    traits_.push_back(rank_traits((*columns_)[traits_.size()]));
  }
  const auto entries = static_cast<double>(std::ssize(*columns_) * columns_->front().rows());
  const Workers team = workers.worth(entries * static_cast<double>(open.size()));
  team.run(std::ssize(open), [&](Index k, int worker) {
    drivers_[open[k]] = driver_of(open[k], team.inside(worker));
  });
}

// By rank tests of location and of spread, whose squares add up to about a χ² with two degrees.
Index GapDrivers::driver_of(Index column, const Workers& workers) const {
  const TableRanks& columns = *columns_;
  std::vector<int> gaps;
  for (int row = 0; row < columns[column].rows(); ++row) {
    if (columns[column].level_of[row] < 0) gaps.push_back(row);
  }
  Index driver = none;
  double strongest = 2 * std::log(static_cast<double>(columns.size() - 1) / false_driver_chance);
  for (Index other = 0; other < std::ssize(columns); ++other) {
    if (other % 64 == 0) workers.poll();
    double count = 0;
    std::array<double, 2> sums{};
    for (const int row : gaps) {
      const int level = columns[other].level_of[row];
      if (level < 0) continue;
      ++count;
      sums[0] += traits_[other][level][0];
      sums[1] += traits_[other][level][1];
    }
    const double variance = count * (1 - count / static_cast<double>(columns[other].present()));
    const double squares = sums[0] * sums[0] + sums[1] * sums[1];
    if (!(variance > 2 && squares > strongest * variance)) continue;
    strongest = squares / variance;
    driver = other;
  }
  return driver;
}

bool GapDrivers::is_sound(ColumnPair pair) const {
  const Index first = of(pair.first);
  const Index second = of(pair.second);
  return (first == none && (second == none || second == pair.first)) ||
         (second == none && first == pair.second);
}

}  // namespace variates::detail
