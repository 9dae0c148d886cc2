#include "matching/extreme_rows.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

#include "core/indices.hpp"

namespace variates::detail {
namespace {

// The rows of the values furthest from the median, the furthest first.
std::vector<Index> furthest_rows(const double* column, const SortedValues& values, Index count) {
  std::vector<Index> rows;
  const double median = values.at(values.size() / 2);
  const auto distance = [&](Index row) { return std::abs(column[row] - median); };
  for (Index row = 0; row < values.size(); ++row) {
    if (std::ssize(rows) == count && distance(row) <= distance(rows.back())) continue;
    if (std::ssize(rows) == count) rows.pop_back();
    rows.insert(std::ranges::upper_bound(rows, distance(row), std::greater(), distance), row);
  }
  return rows;
}

}  // namespace

ExtremeRows::ExtremeRows(const SampleRef& sample, const SortedColumns& sorted,
                         const ColumnGroups& grouping, const std::vector<TailWeight>& tails,
                         Matrix residual, Index depth)
    : residual_(std::move(residual)) {
  residual_.diagonal().setZero();
  for (const Index column : grouping.free) {
    const std::vector<Index> own = furthest_rows(sample.col(column).data(), sorted[column], depth);
    rows_.insert(rows_.end(), own.begin(), own.end());
  }
  std::ranges::sort(rows_);
  rows_.erase(std::unique(rows_.begin(), rows_.end()), rows_.end());

  const Index n = grouping.count();
  const Index count = std::ssize(rows_);
  y_.resize(n, count);
  depths_.resize(n, count);
  places_.resize(count, n);
  shares_.resize(count, n);
  const double root_of_rows = std::sqrt(static_cast<double>(sample.rows()));
  for (Index j = 0; j < n; ++j) {
    const SortedValues& values = sorted[grouping.free[j]];
    const auto standard = [&](double x) {
      return (x - values.centre()) * values.scale() / root_of_rows;
    };
    for (Index k = 0; k < count; ++k) y_(j, k) = standard(sample(rows_[k], grouping.free[j]));

    std::vector<Index> ascending = first_indices(count);
    std::ranges::stable_sort(ascending, {}, [&](Index k) { return y_(j, k); });
    const Eigen::VectorXf in_order = y_(j, ascending).transpose().cast<float>();
    std::vector<float> shares(count);
    tails[j].rank_shares({in_order.data(), shares.size()}, root_of_rows, shares.data());

    const double median = standard(values.at(values.size() / 2));
    Index low = 0;
    Index high = count - 1;
    for (int k = 0; k < count; ++k) {
      const bool is_low = median - y_(j, ascending[low]) > y_(j, ascending[high]) - median;
      const Index next = is_low ? low++ : high--;
      places_(k, j) = static_cast<int>(ascending[next]);
      depths_(j, ascending[next]) = k;
      shares_(k, j) = shares[next];
    }
  }
  first_depths_ = depths_;
}

void ExtremeRows::swap(Index column, Index a, Index b) {
  residual_.col(column) -= (y_(column, b) - y_(column, a)) * (y_.col(a) - y_.col(b));
  residual_(column, column) = 0;
  for (Index i = 0; i < columns(); ++i) residual_(column, i) = residual_(i, column);
  std::swap(y_(column, a), y_(column, b));
  std::swap(places_(depths_(column, a), column), places_(depths_(column, b), column));
  std::swap(depths_(column, a), depths_(column, b));
}

void ExtremeRows::write_to(SampleRef& sample, const ColumnGroups& grouping) const {
  std::vector<double> by_depth(size());
  for (Index j = 0; j < columns(); ++j) {
    for (const ColumnGroups::Member& member : grouping.groups[j]) {
      double* const column = sample.col(member.column).data();
      for (Index k = 0; k < size(); ++k) by_depth[first_depths_(j, k)] = column[rows_[k]];
      for (Index k = 0; k < size(); ++k) column[rows_[k]] = by_depth[depths_(j, k)];
    }
  }
}

}  // namespace variates::detail
