// With Y standardised and divided by √M, swapping rows a and b of column j changes its correlations
// by d (Yₐ - Y_b), where d = Y[b, j] - Y[a, j]. So with E the residual and g = Y E[:, j], the
// squared norm of E[:, j] falls by
//   2 d (gₐ - g_b) - d² (‖Yₐ - Y_b‖² - d²).
// Given the distances between some rows, that is a few operations for each candidate pair.
#include "vectors/swaps.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/hash.hpp"
#include "core/simd.hpp"
#include "linalg/dense.hpp"

namespace variates::detail {
namespace {

using simd::Doubles;

constexpr Index block_rows = 192;

// Small samples get this many candidate pairs a call, rather than one pass.
constexpr Index least_candidates = 1 << 23;

// A few random rows, among which the swaps are sought.
class Block {
 public:
  Block(SampleRef& sample, const Ladders& ladders, const Roles& roles, std::uint64_t key)
      : sample_(sample), roles_(roles) {
    pick_rows(key);
    const Index size = std::ssize(rows_);
    const double unit = 1 / std::sqrt(static_cast<double>(sample.rows()));
    y_.setZero(round_up(size, simd::width), roles.count());
    for (Index j = 0; j < y_.cols(); ++j) {
      const Ladder& ladder = ladders[roles.free[j]];
      for (Index i = 0; i < size; ++i) {
        y_(i, j) = (sample(rows_[i], roles.free[j]) - ladder.centre()) * ladder.scale() * unit;
      }
    }
    const Vector norms = y_.rowwise().squaredNorm();
    distances_ = -2 * outer_square(y_, Workers());
    distances_.colwise() += norms;
    distances_.rowwise() += norms.transpose();
    // No swap with a padding row can pay.
    distances_.bottomRows(y_.rows() - size).setConstant(1e100);
  }

  /// Gives each row its best swap in column j, if it has one that lowers the residual.
  void improve(Index j, Matrix& residual) {
    Vector pull = y_ * residual.col(j);
    const double noticeable = 1e-9 * residual.col(j).squaredNorm() + 1e-30;
    for (Index a = 0; a + 1 < std::ssize(rows_); ++a) {
      const Index b = best_partner(j, a, pull, noticeable);
      if (b >= 0) swap(j, a, b, pull, residual);
    }
    residual.row(j) = residual.col(j).transpose().eval();
  }

 private:
  void pick_rows(std::uint64_t key) {
    const Index total = sample_.rows();
    const Index size = std::min(total, block_rows);
    // One from each of `size` stretches keeps them distinct; the rotation lets neighbours meet.
    const auto rotation = static_cast<Index>(hash(key, 0) % total);
    for (Index i = 0; i < size; ++i) {
      const Index first = i * total / size;
      const Index length = (i + 1) * total / size - first;
      rows_.push_back((rotation + first + static_cast<Index>(hash(key, 2 * i + 1) % length)) %
                      total);
      std::swap(rows_[i], rows_[hash(key, 2 * i + 2) % (i + 1)]);
    }
  }

  [[nodiscard]] Index best_partner(Index j, Index a, const Vector& pull, double noticeable) const {
    const double* const column = y_.col(j).data();
    const double* const distance = distances_.col(a).data();
    const Index first = (a + 1) / simd::width * simd::width;
    Doubles best = simd::broadcast(noticeable);
    Doubles where = simd::broadcast(-1.0);
    Doubles position = simd::iota() + static_cast<double>(first);
    for (Index b = first; b < y_.rows(); b += simd::width, position += double{simd::width}) {
      const Doubles d = simd::load(column + b) - column[a];
      const Doubles cost = d * simd::fma(-d, d, simd::load(distance + b));
      const Doubles fall = d * (2.0 * (pull(a) - simd::load(&pull(b))) - cost);
      where = fall > best ? position : where;
      best = simd::max(fall, best);
    }
    if (!simd::any(where >= 0.0)) return -1;
    Index lane = 0;
    for (Index k = 1; k < simd::width; ++k) lane = best[k] > best[lane] ? k : lane;
    return static_cast<Index>(where[lane]);
  }

  void swap(Index j, Index a, Index b, Vector& pull, Matrix& residual) {
    const Index size = std::ssize(rows_);
    const double d = y_(b, j) - y_(a, j);
    residual.col(j) -= d * (y_.row(a) - y_.row(b)).transpose();
    residual(j, j) = 0;

    // Y (Yₐ - Y_b)ᵀ over the other columns follows from the distances, up to a constant.
    const double apart = distances_(b, a);
    for (Index c = 0; c < size; ++c) {
      const double change = d * (y_(a, j) + y_(b, j) - 2 * y_(c, j));
      pull(c) -= d * (distances_(c, b) - distances_(c, a) - change) / 2;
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
    for (const Roles::Member& member : roles_.groups[j]) {
      std::swap(sample_(rows_[a], member.column), sample_(rows_[b], member.column));
    }
  }

  SampleRef& sample_;
  const Roles& roles_;
  std::vector<Index> rows_;
  Matrix y_;
  Matrix distances_;
};

}  // namespace

void swap_greedily(SampleRef sample, const Ladders& ladders, const Roles& roles, Matrix residual,
                   double tolerance, std::uint64_t key, const Workers& workers) {
  const Index candidates = block_rows * block_rows / 2 * roles.count();
  const Index blocks =
      std::max({sample.rows() / block_rows, least_candidates / candidates, Index{2}});
  const Index trial = std::max<Index>(blocks / 16, 4);
  double before = residual.norm();
  for (Index k = 1; k <= blocks && residual.cwiseAbs().maxCoeff() > tolerance; ++k) {
    Block block(sample, ladders, roles, hash(key, k));
    for (Index j = 0; j < roles.count(); ++j) {
      workers.poll();
      block.improve(j, residual);
    }
    if (k % trial == 0 && residual.norm() > 0.995 * std::exchange(before, residual.norm())) return;
  }
}

}  // namespace variates::detail
