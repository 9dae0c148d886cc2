#include "series/long_run.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "linalg/ridge.hpp"
#include "linalg/spectrum.hpp"
#include "series/lag_fit.hpp"

namespace variates::detail {
namespace {

constexpr Index ratio_steps = 16;

// An autoregression of the target is trusted as it is up to this order. Higher ones may follow the
// noise of estimates, which a little fading takes out.
constexpr Index highest_block_order = 4;
constexpr double noise_fade = 0.05;

// The mean over `count` seasons, with 0 where no correlation is stated.
Autocorrelation mean_of_seasons(const Autocorrelation& acf, Index first, Index count) {
  Autocorrelation mean(1, acf.lags(), acf.variables());
  auto sum = Eigen::ArrayXd::Map(mean.values().data(), std::ssize(mean.values()));
  sum = 0;
  for (Index s = first; s < first + count; ++s) {
    const auto own = Eigen::ArrayXd::Map(&acf.values()[acf.place(s, 0, 0, 0)], sum.size());
    sum += own.isNaN().select(0, own);
  }
  sum /= static_cast<double>(count);
  return mean;
}

// The covariance of the sums over order + 1 successive blocks of steps, divided by their length.
Matrix block_window(const Autocorrelation& acf, Index block, Index order) {
  const Index d = acf.variables();
  Matrix window((order + 1) * d, (order + 1) * d);
  for (Index apart = 0; apart <= order; ++apart) {
    Matrix sum = Matrix::Zero(d, d);
    for (Index offset = 1 - block; offset < block; ++offset) {
      const Index lag = apart * block + offset;
      const auto corr = RowMatrix::Map(&acf.values()[acf.place(0, std::abs(lag), 0, 0)], d, d);
      const double share = 1 - std::abs(static_cast<double>(offset)) / static_cast<double>(block);
      sum += share * (lag >= 0 ? Matrix(corr) : Matrix(corr.transpose()));
    }
    for (Index b = 0; b + apart <= order; ++b) window.block((b + apart) * d, b * d, d, d) = sum;
  }
  mirror_lower(window);
  return window;
}

// Adds to the diagonal three times what an invalid matrix lacks, to keep it far from singular.
Matrix safe_factor(const Matrix& cov, const Workers& workers) {
  if (std::optional<Matrix> lower = cholesky(cov, workers, 1e-9)) return *std::move(lower);
  const double lack = 1e-9 + 3 * std::abs(smallest_eigenvalue(cov, workers));
  return ridged_cholesky(cov, {lack, 2}, workers).lower;
}

// Each variable's long-run variance in the autoregression whose window has the factor `lower`. If
// Σ Bₖ x(t - k) is white noise, it is the diagonal of (Bᵀ B)⁻¹ for B = Σ Bₖ.
Vector long_run_of(const Matrix& lower, Index d, const Workers& workers) {
  Matrix sums = Matrix::Identity(d, d).replicate(lower.rows() / d, 1);
  for (Index k = 0; k < lower.rows(); ++k) {
    if (k % 64 == 0) workers.poll();
    const Index rest = lower.rows() - k - 1;
    sums.row(k) /= lower(k, k);
    for (auto sum : sums.colwise()) sum.tail(rest) -= sum[k] * lower.col(k).tail(rest);
  }
  const Matrix square = outer_square(sums.bottomRows(d).transpose(), workers);
  return lower_inverse(safe_factor(square, workers), workers).colwise().squaredNorm();
}

// The largest among the target's own autoregression, if there is one, and low-order ones of block
// sums that span most of the lags. For its own, the last lag is first lowered by the share `fade`.
Vector implied_by(const Autocorrelation& acf, double fade, const Workers& workers) {
  const Index d = acf.variables();
  const Index steps = acf.lags() + 1;
  Vector largest = Vector::Ones(d);
  for (Index block = steps / 2; 2 * (highest_block_order + 1) * block > steps; block /= 2) {
    const Index order = std::min(steps / block - 1, highest_block_order);
    const Matrix lower = safe_factor(block_window(acf, block, order), workers);
    largest = largest.cwiseMax(long_run_of(lower, d, workers));
  }
  const Vector rate = Vector::Constant(1, fade / static_cast<double>(acf.lags()));
  const auto own = cholesky(block_window(faded(acf, rate), 1, acf.lags()), workers, 1e-9);
  return own ? largest.cwiseMax(long_run_of(*own, d, workers)) : largest;
}

}  // namespace

LongRunVariance::LongRunVariance(const SeriesModel& model, const Autocorrelation& target,
                                 const Autocorrelation& gaussian, bool is_exact,
                                 const Workers& workers)
    : layout_(model.layout()),
      groups_(layout_.groups()),
      ratios_(ratio_steps + 1, groups_ * layout_.variables),
      allowed_(layout_.variables, groups_) {
  const Index d = layout_.variables;
  const Index p = target.lags();
  const Index members = layout_.seasons / groups_;
  const double lag_work = static_cast<double>(layout_.seasons * (p + 8)) * std::pow(d, 3);
  horizon_ = std::clamp(static_cast<Index>(4e9 / lag_work), 10 * p + 50, 200 * p + 4000);
  // A run soon ends, as a month of days does.
  if (layout_.has_runs()) horizon_ = std::max({Index{31}, 8 * p, std::min(4 * members, horizon_)});

  const Index stride = ceil_div(members, 12);
  workers.worth(1e5 * static_cast<double>(ratios_.cols()))
      .run(ratios_.cols(), [&](Index column, int worker) {
        for (Index k = 0; k <= ratio_steps; ++k) {
          const double angle = std::numbers::pi * (static_cast<double>(k) / ratio_steps - 0.5);
          const double rho = 2 * k == ratio_steps ? 1e-3 : std::sin(angle);
          double sum = 0;
          for (Index s = 0; s < members; s += stride) {
            sum += model.corr(column / d * members + s, 0, column % d, column % d, rho,
                              workers.inside(worker));
          }
          ratios_(k, column) = sum / static_cast<double>(ceil_div(members, stride)) / rho;
        }
      });
  for (Index group = 0; group < groups_; ++group) {
    const Vector implied = implied_by(mean_of_seasons(target, group * members, members),
                                      is_exact ? 0 : noise_fade, workers);
    const Autocorrelation scores = mean_of_seasons(gaussian, group * members, members);
    for (Index i = 0; i < d; ++i) allowed_(i, group) = least_allowed(group, i, scores, implied[i]);
  }
}

double LongRunVariance::output(Index group, Index i, double rho) const {
  const double place =
      (std::asin(std::clamp(rho, -1.0, 1.0)) / std::numbers::pi + 0.5) * ratio_steps;
  const Index k = std::min(static_cast<Index>(place), ratio_steps - 1);
  const auto ratios = ratios_.col(group * layout_.variables + i);
  return rho * std::lerp(ratios[k], ratios[k + 1], place - static_cast<double>(k));
}

// Two things are no fault of the later lags. A marginal such as that of a rare event makes even a
// first-order autoregression of scores persist longer than one of values. And the attained lags
// may be above the stated ones.
double LongRunVariance::least_allowed(Index group, Index i, const Autocorrelation& gaussian,
                                      double implied) const {
  double rho = 0;
  for (Index k = 1; k <= gaussian.lags(); ++k) rho = std::max(rho, gaussian(0, k, i, i));
  rho = std::min(rho, 1 - 1e-4);
  const double lag_one = output(group, i, rho);
  double of_scores = 1;
  double power = rho;
  while (power > 1e-3) {
    of_scores += 2 * output(group, i, power);
    power *= rho;
  }
  double allowed = implied * std::max(of_scores * (1 - lag_one) / (1 + lag_one), 1.0);
  double covariances = 1;
  double variance_of_sum = 1;
  for (Index k = 1; k <= gaussian.lags(); ++k) {
    covariances += 2 * output(group, i, gaussian(0, k, i, i));
    variance_of_sum += covariances;
    allowed = std::max(allowed, variance_of_sum / static_cast<double>(k + 1));
  }
  return allowed;
}

// The covariances of later scores with one score follow the recursion without its noise. Gives the
// long-run variances of `count` variables from `first` on, as seen from a step of this season.
Vector LongRunVariance::after_season(const Recursion& recursion, const Autocorrelation& gaussian,
                                     Index season, Index first, Index count,
                                     const Workers& workers) const {
  const Index d = layout_.variables;
  const Index p = gaussian.lags();
  const Index past = p * d;
  const Index chunk = std::max<Index>(p, 16);
  Matrix rows = Matrix::Zero(past + chunk * d + 8, count);
  for (Index e = 0; e < past * count; ++e) {
    rows(e % past, e / past) = gaussian(season, p - 1 - e % past / d, first + e / past, e % d);
  }
  const Index group = group_of(season);
  Vector sums = Vector::Ones(count);
  for (Index lag = 0; lag < horizon_; lag += chunk) {
    workers.poll();
    rows.bottomRows(rows.rows() - past).setZero();
    recursion.run(&rows(past, 0), count, rows.rows(), chunk, layout_.back(season, -lag - 1));
    for (Index k = 0; k < std::min(chunk, horizon_ - lag); ++k) {
      const double weight =
          2 * (1 - static_cast<double>(lag + k + 1) / static_cast<double>(horizon_));
      for (Index j = 0; j < count; ++j) {
        sums[j] += weight * output(group, first + j, rows(past + k * d + first + j, j));
      }
    }
    rows.topRows(past) = rows.middleRows(chunk * d, past).eval();
    if (rows.topRows(past).cwiseAbs().maxCoeff() < 1e-6) return sums;
  }
  // A mode that outlasts the horizon adds ever more, however little it has added so far.
  for (Index j = 0; j < count; ++j) {
    const bool is_left = rows.col(j).head(past).cwiseAbs().maxCoeff() > 1e-3;
    const bool had_time = static_cast<double>(horizon_) >
                          allowed_(first + j, group) * static_cast<double>(50 + 8 * p);
    if (is_left && had_time) sums[j] = std::max(sums[j], 100 * allowed_(first + j, group));
  }
  return sums;
}

Vector LongRunVariance::excess(const Autocorrelation& gaussian, const Workers& workers) const {
  const Index d = layout_.variables;
  const Recursion recursion(gaussian, layout_, workers);
  const Index bundles = ceil_div(d, Recursion::bundle);
  Matrix variances(d, layout_.seasons);
  const Workers team = workers.worth(2e3 * static_cast<double>(gaussian.values().size()));
  team.run(layout_.seasons * bundles, [&](Index task, int worker) {
    const Index first = task % bundles * Recursion::bundle;
    const Index count = std::min(Recursion::bundle, d - first);
    variances.col(task / bundles).segment(first, count) =
        after_season(recursion, gaussian, task / bundles, first, count, team.inside(worker));
  });
  const Index members = layout_.group_size();
  const Matrix means = Matrix::NullaryExpr(d, groups_, [&](Index i, Index group) {
    return variances.row(i).segment(group * members, members).mean();
  });
  return means.cwiseQuotient(allowed_).colwise().maxCoeff();
}

}  // namespace variates::detail
