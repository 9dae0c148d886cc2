// The shifts start at rows that lie far apart, so that each cluster gets one, and are improved by
// expectation and maximisation. A shift departs from the rows' overall mean only in the drivers
// where that is clear beside the noise, as noise in many drivers would cost more than it gains.
#include "aggregate/shift_fit.hpp"

#include <algorithm>
#include <cmath>

#include "aggregate/driver_mixture.hpp"
#include "core/simd.hpp"

namespace variates::detail {
namespace {

constexpr int shift_rounds = 10;
constexpr Index most_shifts = 128;
constexpr Index most_shift_entries = 8192;
constexpr double least_shift_share = 1e-3;

// Shifts nearer than this, in squared standard deviations, are merged.
constexpr double same_shift = 0.1;

// This part of the mixture is shared equally, as the pilot may have underrated a way to a loss.
constexpr double equal_shift_part = 0.15;

class ShiftFit {
 public:
  ShiftFit(const Matrix& drivers, const Vector& weights, double df)
      : drivers_(drivers),
        weights_(weights / weights.sum()),
        df_(df),
        k_(drivers.cols() - 1),
        clear_(std::max(2.0, std::log(static_cast<double>(k_)))),
        centre_(no_shift(k_)) {
    Vector mean(k_ + 1);
    for (Index f = 0; f <= k_; ++f) mean[f] = drivers.col(f).dot(weights_);
    Matrix centre = centre_;
    place(centre, 0, mean, 1 / weights_.squaredNorm());
    centre_ = centre;
  }

  [[nodiscard]] Matrix starts() const {
    const Index wanted =
        std::min({3 * k_ + (df_ > 0 ? 5 : 2), most_shifts, most_shift_entries / k_ + 1,
                  2 + static_cast<Index>(0.25 / weights_.squaredNorm())});
    Matrix shifts(wanted, k_ + 2);
    shifts.row(0) = centre_.row(0);
    Vector nearest = Vector::Constant(drivers_.rows(), HUGE_VAL);
    for (Index m = 1; m < wanted; ++m) {
      Vector distances = Vector::Zero(drivers_.rows());
      for (Index f = 0; f < k_; ++f) {
        distances.array() += (drivers_.col(f).array() - shifts(m - 1, f)).square();
      }
      if (df_ > 0) {
        distances.array() +=
            2 * df_ * ((drivers_.col(k_).array() / (df_ * shifts(m - 1, k_))).sqrt() - 1).square();
      }
      nearest = nearest.cwiseMin(distances);
      Index row = 0;
      nearest.maxCoeff(&row);
      nearest[row] = 0;
      place(shifts, m, drivers_.row(row).transpose(), 1);
    }
    shifts.col(k_ + 1).setConstant(1);
    return shifts;
  }

  [[nodiscard]] Matrix improved(const Matrix& shifts, const Workers& workers) const {
    const Matrix claims = claims_of(shifts, workers);
    const Matrix sums = product(drivers_.transpose(), claims, workers);
    Matrix next(shifts.rows(), k_ + 2);
    Index kept = 0;
    for (Index m = 0; m < shifts.rows(); ++m) {
      const double share = claims.col(m).sum();
      if (!(share >= least_shift_share)) continue;
      // A row that the shift shares with others counts in part.
      place(next, kept, sums.col(m) / share, share * share / claims.col(m).dot(weights_));
      next(kept, k_ + 1) = share;
      Index same = 0;
      while (same < kept && distance(next, same, kept) > same_shift) ++same;
      if (same == kept) {
        ++kept;
        continue;
      }
      const double part = share / (next(same, k_ + 1) += share);
      for (Index f = 0; f <= k_; ++f) next(same, f) += part * (next(kept, f) - next(same, f));
    }
    return next.topRows(kept);
  }

 private:
  // The part of each row's weight that each shift accounts for.
  [[nodiscard]] Matrix claims_of(const Matrix& shifts, const Workers& workers) const {
    Matrix claims = shift_logs(shifts, drivers_, df_, workers);
    Vector largest = claims.col(0);
    for (Index m = 1; m < claims.cols(); ++m) largest = largest.cwiseMax(claims.col(m));
    Vector sums = Vector::Zero(claims.rows());
    for (Index m = 0; m < claims.cols(); ++m) {
      claims.col(m) -= largest;
      simd::transform(
          {&claims(0, m), static_cast<std::size_t>(claims.rows())}, &claims(0, m),
          [](simd::Doubles x) { return simd::exp(simd::max(x, simd::broadcast(-99.0))); });
      sums += claims.col(m);
    }
    sums = weights_.cwiseQuotient(sums);
    for (Index m = 0; m < claims.cols(); ++m) claims.col(m).array() *= sums.array();
    return claims;
  }

  // Breiman's garrote: the part of a difference from the centre that is kept.
  [[nodiscard]] double kept_part(double difference, double variance) const {
    const double square = difference * difference;
    return square > clear_ * variance ? difference * (1 - clear_ * variance / square) : 0;
  }

  // Sets a shift to a mean of drivers that rests on `rows` rows.
  void place(Matrix& shifts, Index m, const Vector& mean, double rows) const {
    for (Index f = 0; f < k_; ++f) {
      shifts(m, f) = centre_(0, f) + kept_part(mean[f] - centre_(0, f), 1 / rows);
    }
    shifts(m, k_) = centre_(0, k_);
    if (df_ == 0) return;
    const double ratio = std::max(mean[k_] / df_, 1e-100) / centre_(0, k_);
    shifts(m, k_) *= std::exp(kept_part(std::log(ratio), 2 / (df_ * rows)));
  }

  [[nodiscard]] double distance(const Matrix& shifts, Index a, Index b) const {
    double sum = df_ / 2 * std::pow(std::log(shifts(a, k_) / shifts(b, k_)), 2);
    for (Index f = 0; f < k_; ++f) sum += std::pow(shifts(a, f) - shifts(b, f), 2);
    return sum;
  }

  const Matrix& drivers_;
  Vector weights_;
  double df_;
  Index k_;
  double clear_;  // the squared standard errors below which a difference is taken for noise
  Matrix centre_;
};

}  // namespace

Matrix fit_shifts(const Matrix& drivers, const Vector& weights, double df, const Workers& workers) {
  const ShiftFit fit(drivers, weights, df);
  Matrix shifts = fit.starts();
  for (int round = 0; round < shift_rounds; ++round) {
    workers.poll();
    shifts = fit.improved(shifts, workers);
  }
  for (double& share : shifts.col(shifts.cols() - 1)) {
    share = (1 - equal_shift_part) * share + equal_shift_part / static_cast<double>(shifts.rows());
  }
  return shifts;
}

}  // namespace variates::detail
