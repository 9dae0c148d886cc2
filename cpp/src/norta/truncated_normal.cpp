#include "norta/truncated_normal.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/checks.hpp"
#include "linalg/cholesky.hpp"
#include "numerics/normal.hpp"
#include "numerics/roots.hpp"

namespace variates::detail {
namespace {

[[noreturn]] void refuse_box(std::string_view reason) {
  refuse<TooNarrowError>("These conditions can't be drawn from: ", reason,
                         ". Give fewer intervals or wider ones, or values in their place.");
}

}  // namespace

void refuse_dependent_intervals() { refuse_box("some of their variables determine another"); }

TruncatedNormal::TruncatedNormal(const Matrix& cov, const Vector& low, const Vector& high,
                                 double df, const Workers& workers, double least_acceptance)
    : df_(df), order_(cov.rows()), low_(low), high_(high) {
  factorise(cov, workers);
  tilt(workers);
  Stream stream(Seed(0), 0);
  Draws draws(stream);
  Vector x(cov.rows());
  double kept = 0;
  int trials = 0;
  for (double r = 1; trials < 64 || (kept < 8 && trials < 2 / least_acceptance); ++trials) {
    workers.poll();
    const double log_chance = propose(draws, x, r);
    if (!(log_chance < 1e-4)) refuse_box("they are too nearly impossible to compute with");
    kept += std::exp(log_chance);
  }
  acceptance_ = kept / trials;
  if (acceptance_ < least_acceptance) {
    refuse_box(text("only ", significant(acceptance_, 1), " of the proposals would be kept"));
  }
}

// Cholesky's method, taking next the variable that is least likely to be within its interval when
// the earlier ones are at their means.
void TruncatedNormal::factorise(Matrix cov, const Workers& workers) {
  const Index n = cov.rows();
  const double r = df_ > 0 ? std::sqrt(df_) : 1;
  std::iota(order_.begin(), order_.end(), 0);
  factor_.setZero(n, n);
  Vector variances = cov.diagonal();
  Vector means = Vector::Zero(n);
  for (Index k = 0; k < n; ++k) {
    workers.poll();
    const auto range = [&](Index i) {
      const double size = std::sqrt(variances[i]);
      return NormalInterval((r * low_[i] - means[i]) / size, (r * high_[i] - means[i]) / size,
                            r * (high_[i] - low_[i]) / size);
    };
    if (variances.tail(n - k).minCoeff() < 1e-12) refuse_dependent_intervals();
    Index next = k;
    for (Index i = k + 1; i < n; ++i) {
      next = range(i).log_mass() < range(next).log_mass() ? i : next;
    }
    std::swap(order_[k], order_[next]);
    for (Vector* const each : {&low_, &high_, &variances, &means}) {
      std::swap((*each)[k], (*each)[next]);
    }
    factor_.row(k).swap(factor_.row(next));
    Vector column = cov(order_, order_[k]);
    for (Index j = 0; j < k; ++j) column -= factor_(k, j) * factor_.col(j);
    const double mean = range(k).shape().mean;
    factor_.col(k).tail(n - k) = column.tail(n - k) / std::sqrt(variances[k]);
    variances -= factor_.col(k).cwiseAbs2();
    means += mean * factor_.col(k);
  }
  const Vector inverse = factor_.diagonal().cwiseInverse();
  links_ = inverse.asDiagonal() * factor_;
  links_.diagonal().setZero();
  low_.array() *= inverse.array();
  high_.array() *= inverse.array();
}

NormalInterval TruncatedNormal::interval(Index k, double r, double offset) const {
  return {r * low_[k] - offset, r * high_[k] - offset, r * (high_[k] - low_[k])};
}

TruncatedNormal::MeanPath TruncatedNormal::mean_path(Vector shifts, double r) const {
  const Index n = shifts.size();
  MeanPath found{std::move(shifts), Vector(n), Vector(n)};
  Vector x(n);
  for (Index k = 0; k < n; ++k) {
    const double shift = found.shifts[k];
    const NormalInterval range = interval(k, r, links_.row(k).head(k).dot(x.head(k)) + shift);
    const auto [mean, variance, at_low, at_high] = range.shape();
    x[k] = shift + mean;
    found.excess[k] = mean;
    found.variances[k] = variance;
    found.log_ratio += range.log_mass() + shift * (shift / 2 - x[k]);
    const bool is_open = std::isinf(high_[k] - low_[k]);
    found.slope +=
        is_open ? -mean * (std::isinf(low_[k]) ? high_[k] : low_[k])
                : (high_[k] - low_[k]) * (at_low + at_high) / 2 - mean * (low_[k] + high_[k]) / 2;
  }
  return found;
}

// The logarithm of the ratio is concave in the means, and greatest where the shifts are linksᵀ
// excess. With M = I + links and D = 1 - variances, Newton's step in the excess solves
//   (variances + D M Mᵀ) step = -D M (linksᵀ excess - shifts).
TruncatedNormal::MeanPath TruncatedNormal::best_mean_path(Vector shifts, double r,
                                                          const Workers& workers) const {
  const Index n = shifts.size();
  const Matrix unit = links_ + RowMatrix::Identity(n, n);
  const Matrix square = outer_square(unit, workers);
  MeanPath best = mean_path(std::move(shifts), r);
  for (int round = 0; round < 200; ++round) {
    workers.poll();
    const Vector miss = links_.transpose().lazyProduct(best.excess) - best.shifts;
    if (miss.cwiseAbs().maxCoeff() <= 1e-10 * (1 + best.shifts.cwiseAbs().maxCoeff())) return best;
    const Vector roots = (1 - best.variances.array()).sqrt();
    Matrix system = roots.asDiagonal() * square * roots.asDiagonal();
    system.diagonal() += best.variances;
    const std::optional<Matrix> lower = cholesky(system, workers);
    if (!lower) break;
    const Matrix inverse = lower_inverse(*lower, workers);
    const Vector half = inverse.lazyProduct(Vector(roots.cwiseProduct(unit.lazyProduct(miss))));
    const Vector step = miss - links_.transpose().lazyProduct(Vector(
                                   roots.cwiseProduct(inverse.transpose().lazyProduct(half))));
    MeanPath trial = mean_path(best.shifts + step, r);
    const double least = best.log_ratio - 1e-9 * (1 + std::abs(best.log_ratio));
    for (int k = 1; k < 40 && !(trial.log_ratio >= least); ++k) {
      trial = mean_path(best.shifts + std::ldexp(1.0, -k) * step, r);
    }
    const bool is_rounding = miss.cwiseAbs().maxCoeff() < 1e-6 && round > 30;
    best = std::move(trial);
    if (is_rounding) return best;
  }
  refuse_box("they are too nearly impossible to compute with");
}

// Any r gives a true bound, with the rate that makes the ratio level in r there.
void TruncatedNormal::tilt(const Workers& workers) {
  MeanPath best{Vector::Zero(low_.size()), {}, {}};
  double r = 1;
  const auto excess_rate = [&](double log_r) {
    r = std::exp(log_r);
    best = best_mean_path(best.shifts, r, workers);
    rate_ = r - best.slope;
    return std::asinh(rate_ * r / df_ - 1);
  };
  if (df_ > 0) {
    // It starts where the tightest interval is a few deviations out, as larger r are far less
    // likely.
    const double furthest = std::max({low_[0], -high_[0], 1e-300});
    const double start = std::log(std::sqrt(df_) * std::min(1.0, 1 / furthest));
    const double top = std::log(df_ + static_cast<double>(low_.size())) / 2 + 0.1;
    excess_rate(find_root(excess_rate, {.low = start - 12,
                                        .high = std::min(top, start + 6),
                                        .start = start,
                                        .value_tolerance = 1e-3 / std::sqrt(df_),
                                        .step_tolerance = 1e-12}));
    if (!(rate_ > 0)) refuse_box("they are too nearly impossible to compute with");
  } else {
    best = best_mean_path(best.shifts, r, workers);
  }
  shifts_ = best.shifts;
  log_bound_ = best.log_ratio + (df_ > 0 ? r * (rate_ - r / 2) : 0);
}

template <class Pick>
double TruncatedNormal::follow(double r, Vector& x, Pick pick) const {
  double log_ratio = df_ > 0 ? r * (rate_ - r / 2) : 0;
  for (Index k = 0; k < x.size(); ++k) {
    const double offset = links_.row(k).head(k).dot(x.head(k)) + shifts_[k];
    const NormalInterval range = interval(k, r, offset);
    x[k] = shifts_[k] + pick(k, range, r * (low_[k] + high_[k]) / 2 - offset);
    log_ratio += range.log_mass() + shifts_[k] * (shifts_[k] / 2 - x[k]);
  }
  return log_ratio - log_bound_;
}

double TruncatedNormal::propose(Draws& draws, Vector& x, double& r) const {
  if (df_ > 0) r = draws.gamma(df_) / rate_;
  return follow(r, x, [&](Index, const NormalInterval& range, double) {
    return range.quantile(draws.uniform());
  });
}

// An interval's quantiles run downward if its middle is below 0.
double TruncatedNormal::propose_from(const Vector& normals, double gamma, Vector& x,
                                     double& r) const {
  r = df_ > 0 ? gamma / rate_ : 1;
  return std::exp(follow(r, x, [&](Index k, const NormalInterval& range, double middle) {
    const double u = normal_cdf(middle < 0 ? -normals[k] : normals[k]);
    return range.quantile(std::clamp(u, 0x1p-53, 1 - 0x1p-53));
  }));
}

// The mean number of trials is the sum of the chances that all so far have failed. Russian roulette
// ends the sum.
double TruncatedNormal::inverse_acceptance(Draws& draws, const Workers& workers) const {
  constexpr double least_followed = 0.1;
  Vector x(low_.size());
  double r = 1;
  double sum = 0;
  double failed = 1;
  for (int trial = 1;; ++trial) {
    sum += failed;
    failed *= std::max(-std::expm1(propose(draws, x, r)), 0.0);
    if (failed < least_followed) {
      if (draws.uniform() * least_followed >= failed) return sum;
      failed = least_followed;
    }
    if (trial % 16 == 0) workers.poll();
  }
}

double TruncatedNormal::nanoseconds() const {
  return 120 * static_cast<double>(order_.size()) / acceptance_;
}

double TruncatedNormal::draw(Draws& draws, Vector& x, const Workers& workers) const {
  double r = 1;
  for (int trial = 1;; ++trial) {
    const double log_chance = propose(draws, x, r);
    if (draws.uniform() < std::exp(log_chance)) return r;
    if (trial % 16 == 0) workers.poll();
  }
}

}  // namespace variates::detail
