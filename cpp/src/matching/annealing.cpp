#include "matching/annealing.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <vector>

#include "core/hash.hpp"

namespace variates::detail {
namespace {

constexpr int stages = 40;

// The rows of the values furthest from the mean, the furthest first.
std::vector<Index> extreme_rows(const double* column, const SortedValues& values, Index count) {
  std::vector<Index> rows;
  const auto distance = [&](Index row) { return std::abs(column[row] - values.centre()); };
  for (Index row = 0; row < values.size(); ++row) {
    if (std::ssize(rows) == count && distance(row) <= distance(rows.back())) continue;
    if (std::ssize(rows) == count) rows.pop_back();
    rows.insert(std::ranges::upper_bound(rows, distance(row), std::greater(), distance), row);
  }
  return rows;
}

class Annealer {
 public:
  Annealer(const SampleRef& sample, const SortedColumns& sorted, const ColumnGroups& grouping,
           const Matrix& residual)
      : depth_(std::clamp<Index>(sample.rows() / (25 * grouping.count()), 3, 10)),
        extremes_(grouping.count()) {
    const Index n = grouping.count();
    for (Index j = 0; j < n; ++j) {
      const Index column = grouping.free[j];
      extremes_[j] = extreme_rows(sample.col(column).data(), sorted[column], depth_);
      rows_.insert(rows_.end(), extremes_[j].begin(), extremes_[j].end());
    }
    std::ranges::sort(rows_);
    rows_.erase(std::ranges::unique(rows_).begin(), rows_.end());
    y_.resize(n, std::ssize(rows_));
    now_ = {residual, Places(y_.rows(), y_.cols())};
    now_.residual.diagonal().setZero();
    const double unit = 1 / std::sqrt(static_cast<double>(sample.rows()));
    for (Index j = 0; j < n; ++j) {
      const SortedValues& values = sorted[grouping.free[j]];
      for (Index k = 0; k < y_.cols(); ++k) {
        y_(j, k) = (sample(rows_[k], grouping.free[j]) - values.centre()) * values.scale() * unit;
        now_.origins(j, k) = k;
      }
      for (Index& row : extremes_[j]) row = std::ranges::lower_bound(rows_, row) - rows_.begin();
    }
    best_ = now_;
  }

  void run(Index moves, double temperature, std::uint64_t key, const Workers& workers) {
    for (int stage = 0; stage < stages; ++stage, temperature *= 0.8) {
      for (Index move = 0; move < moves / stages; ++move) {
        if (move % 4096 == 0) workers.poll();
        try_move(hash(key, stage * moves + move), temperature);
      }
      if (now_.residual.squaredNorm() < best_.residual.squaredNorm()) best_ = now_;
    }
  }

  Matrix finish(SampleRef& sample, const ColumnGroups& grouping) const {
    for (Index j = 0; j < y_.rows(); ++j) {
      for (const ColumnGroups::Member& member : grouping.groups[j]) {
        std::vector<double> old;
        old.reserve(rows_.size());
        for (const Index row : rows_) old.push_back(sample(row, member.column));
        for (Index k = 0; k < y_.cols(); ++k) {
          sample(rows_[k], member.column) = old[best_.origins(j, k)];
        }
      }
    }
    return best_.residual;
  }

 private:
  using Places = Eigen::Matrix<Index, Eigen::Dynamic, Eigen::Dynamic>;

  struct State {
    Matrix residual;
    Places origins;  // The place that each entry of y_ started in.
  };

  // Moves one of a column's extremes to any place, or more often to that of another extreme.
  void try_move(std::uint64_t bits, double temperature) {
    const auto below = [&](Index count) {
      return static_cast<Index>((std::exchange(bits, bits >> 12) & 0xFFF) * count >> 12);
    };
    const std::uint64_t more = hash(bits, 0);
    const auto j = static_cast<Index>((more & 0xFFFFFFFF) * y_.rows() >> 32);
    const Index a = extremes_[j][below(depth_)];
    const Index b = extremes_[below(2) == 0 ? j : below(y_.rows())][below(depth_)];
    const double d = y_(j, b) - y_(j, a);
    const double distance = (y_.col(a) - y_.col(b)).squaredNorm() - d * d;
    const double gain = d * (2 * now_.residual.col(j).dot(y_.col(a) - y_.col(b)) - d * distance);
    if (gain < 0 && (gain < -20 * temperature ||
                     std::exp(gain / temperature) <= static_cast<double>(more >> 32) * 0x1p-32)) {
      return;
    }
    now_.residual.col(j) -= d * (y_.col(a) - y_.col(b));
    now_.residual(j, j) = 0;
    for (Index i = 0; i < y_.rows(); ++i) now_.residual(j, i) = now_.residual(i, j);
    std::swap(y_(j, a), y_(j, b));
    std::swap(now_.origins(j, a), now_.origins(j, b));
    for (Index& place : extremes_[j]) {
      if (place == a || place == b) place = a + b - place;
    }
  }

  Index depth_;
  std::vector<Index> rows_;
  std::vector<std::vector<Index>> extremes_;  // for each column, as places in rows_
  Matrix y_;                                  // a column for each place
  State now_;
  State best_;
};

}  // namespace

Matrix anneal_extremes(SampleRef sample, const SortedColumns& sorted, const ColumnGroups& grouping,
                       const Matrix& residual, int attempt, std::uint64_t key,
                       const Workers& workers) {
  Annealer annealer(sample, sorted, grouping, residual);
  const Index n = grouping.count();
  const Index moves = std::min(n * 6000 << attempt, 100'000'000 / (n + 20));
  annealer.run(moves, 0.01 * static_cast<double>(n), key, workers);
  return annealer.finish(sample, grouping);
}

}  // namespace variates::detail
