// With Y standardised and divided by √M, swapping rows a and b of column j changes its correlations
// by d (Yₐ - Y_b), where d = Y[b, j] - Y[a, j]. So with E the residual and g = Y E[:, j], the
// squared norm of E[:, j] falls by
//   2 d (gₐ - g_b) - d² (‖Yₐ - Y_b‖² - d²).
// Given the distances between some rows, that is a few operations for each candidate pair.
#include "matching/swaps.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include "core/hash.hpp"
#include "core/simd.hpp"
#include "linalg/product.hpp"
#include "matching/random_rows.hpp"
#include "matching/tuning.hpp"

namespace variates::detail {
namespace {

using simd::Doubles;

// The rows for one block. They are random, but those would seldom hold two rare events together.
// So if the worst pair is coarse, its rows that leave one median, the other or both get a share
// each.
std::vector<Index> rows_to_search(const SampleRef& sample, const SortedColumns& sorted,
                                  const ColumnGroups& grouping, const Matrix& residual,
                                  std::uint64_t key) {
  using namespace tuning::greedy;
  const Index total = sample.rows();
  std::vector<Index> rows = random_rows(total, std::min(total, block_rows), key);
  const auto is_rare = [&](Index column) { return sorted[column].is_rare(); };
  if (total <= block_rows || std::ranges::none_of(grouping.free, is_rare)) return rows;
  Index i = 0;
  Index j = 0;
  Matrix excess = residual.cwiseAbs();
  for (Index k = 0; k < excess.size(); ++k) {
    excess(k) -=
        sorted.step(grouping.free[k % excess.rows()], grouping.free[k / excess.rows()]) / 2;
  }
  excess.maxCoeff(&i, &j);
  const std::array pair{grouping.free[i], grouping.free[j]};
  if (sorted.step(pair[0], pair[1]) == 0) return rows;

  const std::array medians{sorted[pair[0]].at(total / 2), sorted[pair[1]].at(total / 2)};
  std::array<Index, 4> room{0, block_rows / 6, block_rows / 6, block_rows / 6};
  Index taken = 0;
  for (Index k = 0, row = rows.back(); k < std::min(total, most_rows_to_scan); ++k) {
    row = row + 1 < total ? row + 1 : 0;
    Index& left = room[(sample(row, pair[0]) != medians[0] ? 1 : 0) +
                       (sample(row, pair[1]) != medians[1] ? 2 : 0)];
    if (left == 0 || std::ranges::find(rows, row) != rows.end()) continue;
    --left;
    rows[taken++] = row;
    if (taken == block_rows / 2) break;
  }
  return rows;
}

// A few rows, among which the swaps are sought.
class Block {
 public:
  Block(SampleRef& sample, const SortedColumns& sorted, const ColumnGroups& grouping,
        std::vector<Index> rows)
      : sample_(sample), grouping_(grouping), rows_(std::move(rows)) {
    const Index size = std::ssize(rows_);
    const double unit = 1 / std::sqrt(static_cast<double>(sample.rows()));
    y_.setZero(round_up(size, simd::width), grouping.count());
    for (Index j = 0; j < y_.cols(); ++j) {
      const SortedValues& ascending = sorted[grouping.free[j]];
      for (Index i = 0; i < size; ++i) {
        y_(i, j) =
            (sample(rows_[i], grouping.free[j]) - ascending.centre()) * ascending.scale() * unit;
      }
    }
    const Vector norms = y_.rowwise().squaredNorm();
    distances_ = -2 * outer_square(y_, Workers());
    distances_.colwise() += norms;
    distances_.rowwise() += norms.transpose();
    // No swap with a padding row can pay.
    distances_.bottomRows(y_.rows() - size).setConstant(1e100);
  }

  /// Gives each row its best swap in column j, if that gains enough. `usual_gain` follows the
  /// gains that the column allows.
  void improve(Index j, const TailWeight& tail, Matrix& residual, double& usual_gain) {
    using namespace tuning::greedy;
    Vector gradient = y_ * residual.col(j);
    const double squares = residual.col(j).squaredNorm();
    const double noticeable =
        1e-9 * squares + tail.rank_penalty(squares) * rank_penalty_share + 1e-30;
    const Index size = std::ssize(rows_);
    usual_gain = std::min(usual_gain / 2, residual.col(j).squaredNorm() / 4);
    work_ += size * size / 2 + size * y_.cols() / 4;
    for (Index a = 0; a + 1 < size; ++a) {
      const auto [b, gain] =
          best_partner(j, a, gradient, std::max(noticeable, least_gain_share * usual_gain));
      if (b < 0) continue;
      swap(j, a, b, gradient, residual);
      usual_gain = std::max(usual_gain, (usual_gain + gain) / 2);
      work_ += work_per_swap;
    }
    residual.row(j) = residual.col(j).transpose().eval();
  }

  [[nodiscard]] Index work() const { return work_; }

 private:
  [[nodiscard]] std::pair<Index, double> best_partner(Index j, Index a, const Vector& gradient,
                                                      double noticeable) const {
    const double* const column = y_.col(j).data();
    const double* const distance = distances_.col(a).data();
    const Index first = (a + 1) / simd::width * simd::width;
    Doubles best = simd::broadcast(noticeable);
    Doubles where = simd::broadcast(-1.0);
    Doubles position = simd::iota() + static_cast<double>(first);
    for (Index b = first; b < y_.rows(); b += simd::width, position += double{simd::width}) {
      const Doubles d = simd::load(column + b) - column[a];
      const Doubles cost = d * simd::fma(-d, d, simd::load(distance + b));
      const Doubles fall = d * (2.0 * (gradient(a) - simd::load(&gradient(b))) - cost);
      where = fall > best ? position : where;
      best = simd::max(fall, best);
    }
    if (!simd::any(where >= 0.0)) return {-1, 0};
    Index lane = 0;
    for (Index k = 1; k < simd::width; ++k) lane = best[k] > best[lane] ? k : lane;
    return {static_cast<Index>(where[lane]), double{best[lane]}};
  }

  void swap(Index j, Index a, Index b, Vector& gradient, Matrix& residual) {
    const Index size = std::ssize(rows_);
    const double d = y_(b, j) - y_(a, j);
    residual.col(j) -= d * (y_.row(a) - y_.row(b)).transpose();
    residual(j, j) = 0;

    // Y (Yₐ - Y_b)ᵀ over the other columns follows from the distances, up to a constant.
    const double apart = distances_(b, a);
    for (Index c = 0; c < size; ++c) {
      const double change = d * (y_(a, j) + y_(b, j) - 2 * y_(c, j));
      gradient(c) -= d * (distances_(c, b) - distances_(c, a) - change) / 2;
      distances_(c, a) += change;
      distances_(c, b) -= change;
    }
    distances_(a, a) = distances_(b, b) = 0;
    distances_(a, b) = distances_(b, a) = apart;
    for (Index c = 0; c < size; ++c) {
      distances_(a, c) = distances_(c, a);
      distances_(b, c) = distances_(c, b);
    }

    std::swap(y_(a, j), y_(b, j));
    for (const ColumnGroups::Member& member : grouping_.groups[j]) {
      std::swap(sample_(rows_[a], member.column), sample_(rows_[b], member.column));
    }
  }

  SampleRef& sample_;
  const ColumnGroups& grouping_;
  std::vector<Index> rows_;
  Matrix y_;
  Matrix distances_;
  Index work_ = 2 * tuning::greedy::block_rows * tuning::greedy::block_rows;
};

}  // namespace

void swap_greedily(SampleRef sample, const SortedColumns& sorted, const ColumnGroups& grouping,
                   const std::vector<TailWeight>& tails, Matrix residual, double tolerance,
                   bool is_full_search, std::uint64_t key, const Workers& workers) {
  using namespace tuning::greedy;
  const Index budget = std::max(least_work, work_per_value * sample.size()) /
                       (is_full_search ? 1 : short_search_divisor);
  Vector usual_gains = Vector::Zero(grouping.count());
  Index work = 0;
  Index work_at_review = 0;
  double size_at_review = residual.norm();
  for (Index k = 0; work < budget && residual.cwiseAbs().maxCoeff() > tolerance; ++k) {
    Block block(sample, sorted, grouping,
                rows_to_search(sample, sorted, grouping, residual, hash(key, k)));
    for (Index j = 0; j < grouping.count(); ++j) {
      workers.poll();
      block.improve(j, tails[j], residual, usual_gains(j));
    }
    work += block.work();
    if (work - work_at_review < budget / reviews) continue;
    work_at_review = work;
    if (residual.norm() > review_share * std::exchange(size_at_review, residual.norm())) return;
  }
}

}  // namespace variates::detail
