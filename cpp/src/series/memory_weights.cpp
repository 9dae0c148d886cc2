#include "series/memory_weights.hpp"

#include <Eigen/Cholesky>
#include <cmath>

#include "core/simd.hpp"

namespace variates::detail {
namespace {

// The fast part keeps these shares of the variance, and of that of a step's change.
constexpr double least_fast_share = 0.04;
constexpr double least_fast_change = 0.35;

// The logarithms of the shares are held to a line, as those of a Hurst process are on one, so that
// records that are alike get shares that are alike. A bend of this size costs as much as a miss.
constexpr double usual_bend = 2.5;

// The correlations at the nodes of the autoregression that has these at its first lags, by Durbin's
// recursion. Lags from the first that no process could have are left out.
Vector continued_at_nodes(const Vector& lags, const std::vector<Index>& nodes) {
  Vector links = Vector::Zero(lags.size() - 1);
  Index order = 0;
  for (double variance = 1; order < links.size(); ++order) {
    const double known = links.head(order).dot(lags.segment(1, order).reverse());
    double partial = (lags[order + 1] - known) / variance;
    if (order > 0 && !(std::abs(partial) < 0.999)) break;
    partial = std::clamp(partial, -0.999999, 0.999999);
    links.head(order) -= partial * links.head(order).reverse().eval();
    links[order] = partial;
    variance *= 1 - partial * partial;
  }
  Vector found = Vector::Zero(std::ssize(nodes));
  const Vector oldest_first = links.head(order).reverse();
  std::vector<double> all{1};
  for (Index g = 0; g < found.size(); ++g) {
    for (Index k = std::ssize(all); k <= nodes[g]; ++k) {
      if (order == 1) break;
      all.push_back(k <= order ? lags[k] : oldest_first.dot(Vector::Map(&all[k - order], order)));
    }
    found[g] = order == 1 ? std::pow(links[0], static_cast<double>(nodes[g])) : all.back();
    if (order > 1 && nodes[g] > order &&
        Vector::Map(&all[all.size() - order], order).cwiseAbs().maxCoeff() < 1e-6) {
      break;
    }
  }
  return found;
}

}  // namespace

MemoryWeights::MemoryWeights(const MeanSpreads& spreads, const std::vector<Index>& nodes,
                             Vector lags, const Vector& scales)
    : spreads_(spreads),
      nodes_(nodes),
      lags_(std::move(lags)),
      at_lags_(lags_.size(), scales.size()),
      at_nodes_(std::ssize(nodes), scales.size()),
      shares_(Vector::Zero(scales.size())),
      offsets_(Vector::Zero(std::ssize(nodes))) {
  for (Index m = 0; m < scales.size(); ++m) {
    const auto left = [&](Index lag) { return std::exp(-static_cast<double>(lag) / scales[m]); };
    for (Index k = 0; k < lags_.size(); ++k) at_lags_(k, m) = left(k);
    for (Index g = 0; g < at_nodes_.rows(); ++g) at_nodes_(g, m) = left(nodes[g]);
  }
}

Vector MemoryWeights::correlations(const Vector& shares) const {
  const double fast = std::max(1 - shares.sum(), 1e-3);
  const Vector fast_lags = (lags_ - at_lags_.lazyProduct(shares)) / fast;
  const Vector sum =
      fast * continued_at_nodes(fast_lags, nodes_) + at_nodes_.lazyProduct(shares) + offsets_;
  return sum.cwiseMin(1).cwiseMax(-1);
}

void MemoryWeights::calibrate(const Vector& correlations) {
  offsets_.setZero();
  offsets_ = correlations - this->correlations(shares_);
}

Vector MemoryWeights::misses(const Vector& logarithms, const Vector& aims) const {
  const Vector shares = logarithms.array().exp();
  const Index bends = std::max<Index>(shares.size() - 2, 0);
  const double change =
      (1 - at_lags_.row(1).array()).matrix().dot(shares) / std::max(1 - lags_[1], 1e-9);
  Vector all(aims.size() + bends + 3);
  all.head(aims.size()) =
      spreads_.expected(correlations(shares)).cwiseQuotient(aims).array().log() /
      spreads_.tolerances.array();
  for (Index m = 0; m < bends; ++m) {
    all[aims.size() + m] = (logarithms[m] - 2 * logarithms[m + 1] + logarithms[m + 2]) / usual_bend;
  }
  // A component that is quicker than the scores would swap roles with the fast part.
  const double too_quick = (lags_[1] - at_lags_.row(1).array()).max(0).matrix().dot(shares) /
                           std::max(1 - lags_[1], 1e-9);
  all.tail(3) << 100 * too_quick, 300 * std::max(shares.sum() + least_fast_share - 1, 0.0),
      30 * std::max(std::log(change / (1 - least_fast_change)), 0.0);
  return all;
}

// Levenberg and Marquardt's method, on the logarithms of the shares.
void MemoryWeights::fit(const Vector& aims, const Workers& workers) {
  const Index count = shares_.size();
  Vector at = shares_.array().log();
  if (shares_.isZero(0)) {
    const Eigen::ArrayXd quickness = (1 - at_lags_.row(1).array()) / std::max(1 - lags_[1], 1e-9);
    at = (0.05 * quickness.sqrt().min(quickness.inverse().square())).log();
  }
  Vector now = misses(at, aims);
  double damping = 1;
  for (int round = 0; round < 60; ++round) {
    workers.poll();
    Matrix slopes(now.size(), count);
    for (Index m = 0; m < count; ++m) {
      slopes.col(m) = (misses(at + 1e-5 * Vector::Unit(count, m), aims) - now) / 1e-5;
    }
    const Matrix curvature = slopes.transpose().lazyProduct(slopes);
    const Vector gradient = slopes.transpose().lazyProduct(now);
    const double before = now.squaredNorm();
    for (int attempt = 0; attempt < 20; ++attempt, damping *= 4) {
      const Vector step =
          (curvature + damping * Matrix::Identity(count, count)).ldlt().solve(gradient);
      const Vector tried =
          (at - step / std::max(step.cwiseAbs().maxCoeff() / 2, 1.0)).cwiseMax(-30);
      const Vector then = misses(tried, aims);
      if (!(then.squaredNorm() < before)) continue;
      at = tried;
      now = then;
      damping /= 5;
      break;
    }
    if (now.squaredNorm() > before - 1e-4 * (1 + before)) break;
  }
  shares_ = at.array().exp();
  shares_ /= std::max(shares_.sum() / (1 - least_fast_share / 2), 1.0);
}

Vector MemoryWeights::parts(Index span) const {
  const Vector whole = correlations(shares_);
  const auto weights = spreads_.linear.row(span);
  Vector found(shares_.size() + 1);
  found.head(shares_.size()) = weights.lazyProduct(at_nodes_).transpose().cwiseProduct(shares_);
  found[shares_.size()] = weights.dot(whole) - found.head(shares_.size()).sum();
  return found.cwiseMax(0) / spreads_.expected(whole)[span];
}

}  // namespace variates::detail
