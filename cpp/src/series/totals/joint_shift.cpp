#include "series/totals/joint_shift.hpp"

#include <algorithm>

#include "core/simd.hpp"
#include "linalg/ridge.hpp"

namespace variates::detail {
namespace {

constexpr int most_newton_steps = 5;

// After so many steps, another is taken only if the latest halved the misses. What stays is then
// the doing of jumps in the marginals, which the Metropolis moves handle better.
constexpr int unconditional_newton_steps = 3;

constexpr int most_conjugate_steps = 200;

// A slope is a secant over the shift to come and this much more, so that jumps count as well.
constexpr double secant_margin = 0.15;

// The share of its misses that one of Newton's steps may leave.
constexpr double share_left = 0.15;

// Of a mean score's variance. It bounds the move where totals contradict a singular model.
constexpr double mean_ridge_share = 5e-4;

// A miss may be this share of the deviation that a mean score has, given all the others.
constexpr double tolerated_deviations = 0.1;

// The size of many misses: their root mean square, unless one is ten times that.
double size_of_misses(const Matrix& misses, double count) {
  return std::max(misses.norm() / std::sqrt(count), misses.cwiseAbs().maxCoeff() / 10);
}

}  // namespace

JointShift::JointShift(const Periods& periods, const PathCovariance& covariance,
                       const Workers& workers)
    : periods_(periods), covariance_(covariance) {
  // The preconditioner is measured on a period in the middle, and on as many steps after it.
  const Index d = periods.variables();
  const Period& middle = periods[(periods.count() - 1) / 2];
  const Index length = std::min<Index>(middle.length, 400);
  const Index later = std::min(length, covariance.length() - middle.first - length);
  const auto first = covariance.seasons().begin() + middle.first;
  const PathCovariance probe(covariance.space(), {first, first + length + later}, *first,
                             std::nullopt, workers);
  Matrix between(d, d);
  double with_later = 0;
  PathCovariance::Room room;
  PathScores moved;
  for (Index i = 0; i < d; ++i) {
    workers.poll();
    Matrix weights = Matrix::Zero(d, probe.length());
    weights.row(i).head(length).setConstant(1 / static_cast<double>(length));
    probe.multiply(weights, moved, room);
    between.col(i) = moved.scores.leftCols(length).rowwise().mean();
    if (later > 0) with_later += moved.scores.row(i).tail(later).mean();
  }
  const double variance = std::max(between.diagonal().mean(), 1e-12);
  lag_one_ = std::clamp(with_later / static_cast<double>(d) / variance, 0.0, 0.98);
  const Vector inverse_deviations = between.diagonal().cwiseMax(1e-12).cwiseSqrt().cwiseInverse();
  pooling_ =
      (inverse_deviations.asDiagonal() * between * inverse_deviations.asDiagonal()).cwiseMax(0);
  ridge_ = mean_ridge_share * variance;
  const Matrix lower = ridged_cholesky(between, {0.01 * variance, 2}, workers).lower;
  precision_ = outer_square(lower_inverse(lower, workers).transpose(), workers);
  tolerance_ = tolerated_deviations *
               std::sqrt((1 - lag_one_ * lag_one_) / precision_.diagonal().maxCoeff());
}

void JointShift::apply(PathScores& path, Room& room, const Workers& workers) const {
  double previous = 0;
  for (int step = 0; step < most_newton_steps; ++step) {
    const Misses misses = linearise(path.scores, room.slopes, workers);
    const double count = misses.is_active.sum();
    if (count == 0) return;
    const double size = size_of_misses(misses.shifts, count);
    if (size <= tolerance_ / 2) return;
    if (step >= unconditional_newton_steps && size > previous / 2) return;
    previous = size;
    if (periods_.variables() > 1) pool_slopes(misses, room.slopes, workers);
    solve(misses, room, workers);
    const double longest = 4 + 2 * misses.shifts.cwiseAbs().maxCoeff();
    const double share = longest / std::max(room.move.scores.cwiseAbs().maxCoeff(), longest);
    path.scores += share * room.move.scores;
    path.normals += share * room.move.normals;
  }
}

JointShift::Misses JointShift::linearise(const Matrix& scores, Matrix& slopes,
                                         const Workers& workers) const {
  const Index d = periods_.variables();
  Misses misses{Matrix::Zero(d, periods_.count()), Matrix::Zero(d, periods_.count())};
  slopes.setZero(d, scores.cols());
  TotalLine line(periods_);
  Vector rises;
  for (Index k = 0; k < periods_.count(); ++k) {
    workers.poll();
    const Period& period = periods_[k];
    for (Index i = 0; i < d; ++i) {
      const PeriodTotal& total = periods_.total(k, i);
      if (total.is_free()) continue;
      line.aim(k, i);
      line.set_base(&scores(i, period.first), d);
      const double excess = line.excess_at(0);
      const bool is_met = std::abs(excess) <= total.tolerance;
      // A total at an end of its range only bounds the scores, which need not stay where they are.
      if (is_met && (total.is_lowest() || total.is_highest())) continue;
      double shift = 0;
      if (!is_met) {
        const double slack = total.is_whole || total.is_lowest() || total.is_highest()
                                 ? 0
                                 : 0.05 * std::min({std::abs(excess), total.value - total.lowest,
                                                    total.highest - total.value});
        const auto found =
            line.crossing(std::copysign(total.tolerance, excess), slack, tolerance_ / 2);
        shift = std::isfinite(found.shift) ? found.shift : 0;
      }
      rises = line.values_at(std::max(shift, 0.0) + secant_margin);
      rises -= line.values_at(std::min(shift, 0.0) - secant_margin);
      if (!(rises.sum() > 0)) continue;
      rises /= rises.sum();
      for (Index j = 0; j < rises.size(); ++j) {
        slopes(i, period.first + period.counted[j]) = rises[j];
      }
      misses.shifts(i, k) = shift;
      misses.is_active(i, k) = 1;
    }
  }
  return misses;
}

// With each variable's own slopes, the differences between many totals would be explained by the
// shape that the variables share, far beyond where the slopes hold. That flattens shared storms. So
// each variable takes a mean of the slopes of those that it is correlated with.
void JointShift::pool_slopes(const Misses& misses, Matrix& slopes, const Workers& workers) const {
  slopes = product(pooling_, slopes, workers);
  for (Index k = 0; k < periods_.count(); ++k) {
    for (Index i = 0; i < slopes.rows(); ++i) {
      auto own = slopes.row(i).segment(periods_[k].first, periods_[k].length);
      own *= misses.is_active(i, k) > 0 ? 1 / own.sum() : 0;
    }
  }
}

// Leaves in room.product what the multipliers do to the path.
Matrix JointShift::covariance_times(const Matrix& multipliers, Room& room) const {
  const Index d = multipliers.rows();
  room.weights.resize(d, room.slopes.cols());
  const auto along = [d](auto& matrix, const Period& period) {
    return matrix.data() + period.first * d;
  };
  for (Index k = 0; k < periods_.count(); ++k) {
    const double* const slopes = along(room.slopes, periods_[k]);
    double* const weights = along(room.weights, periods_[k]);
    for (Index i = 0; i < d; ++i) {
      const double multiplier = multipliers(i, k);
      for (Index j = i; j < periods_[k].length * d; j += d) weights[j] = multiplier * slopes[j];
    }
  }
  covariance_.multiply(room.weights, room.product, room.covariance);
  Matrix sums(d, periods_.count());
  for (Index k = 0; k < periods_.count(); ++k) {
    const double* const slopes = along(room.slopes, periods_[k]);
    const double* const scores = along(room.product.scores, periods_[k]);
    for (Index i = 0; i < d; ++i) {
      double sum = 0;
      for (Index j = i; j < periods_[k].length * d; j += d) sum += slopes[j] * scores[j];
      sums(i, k) = sum;
    }
  }
  return sums;
}

Matrix JointShift::preconditioned(const Matrix& misses, const Workers& workers) const {
  const Index later = misses.cols() - 1;
  Matrix filtered = (1 + lag_one_ * lag_one_) * misses;
  filtered.leftCols(later) -= lag_one_ * misses.rightCols(later);
  filtered.rightCols(later) -= lag_one_ * misses.leftCols(later);
  return product(precision_, filtered, workers);
}

// Conjugate gradients for one multiplier a total. Leaves their effect on the path in room.move.
void JointShift::solve(const Misses& misses, Room& room, const Workers& workers) const {
  const double count = misses.is_active.sum();
  const double goal = std::max(share_left * size_of_misses(misses.shifts, count), tolerance_ / 4);
  room.move.scores.setZero(room.slopes.rows(), room.slopes.cols());
  room.move.normals.setZero(room.slopes.rows(), room.slopes.cols());
  Matrix left = misses.shifts;
  Matrix search = Matrix::Zero(left.rows(), left.cols());
  double previous = 1;
  for (int step = 0; step < most_conjugate_steps && size_of_misses(left, count) > goal; ++step) {
    workers.poll();
    const Matrix descent = preconditioned(left, workers).cwiseProduct(misses.is_active);
    const double size = descent.cwiseProduct(left).sum();
    search = descent + size / std::exchange(previous, size) * search;
    const Matrix effect = covariance_times(search, room) + ridge_ * search;
    const double length = size / search.cwiseProduct(effect).sum();
    room.move.scores += length * room.product.scores;
    room.move.normals += length * room.product.normals;
    left -= length * effect;
  }
}

}  // namespace variates::detail
