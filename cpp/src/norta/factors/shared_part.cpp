#include "norta/factors/shared_part.hpp"

#include <cmath>

#include "linalg/cholesky.hpp"
#include "norta/conditions.hpp"
#include "norta/factors/factor_filter.hpp"

namespace variates::detail {
namespace {

// Conditions on the entries of the copula's vector, of which the exact values have been observed.
struct ObservedFactors {
  ObservedFactors(const Factors& factors, const CopulaLaw& copula,
                  std::vector<GivenScores> conditions, const Workers& workers)
      : filter(factors), means(Vector::Zero(factors.count())), scale(copula.scale_law()) {
    Vector gain(factors.count());
    for (GivenScores& condition : conditions) {
      workers.poll();
      const bool is_exact = condition.scores.from == condition.scores.to;
      condition.scores = {copula.entry_at(condition.scores.from),
                          copula.entry_at(condition.scores.to)};
      if (is_exact) observe(condition, gain);
    }
    for (const GivenScores& condition : conditions) {
      const auto [from, to] = condition.scores;
      if (from >= to || (std::isinf(from) && std::isinf(to))) continue;
      if (filter.covariances(condition.variable, gain) < least_factor_variance) {
        check_holds_at(condition, filter.part_of(condition.variable, means));
      } else {
        intervals.push_back(condition);
      }
    }
    check_intervals(std::ssize(intervals));
  }

  void observe(const GivenScores& condition, Vector& gain) {
    exact.push_back(condition.variable);
    const double mean = filter.part_of(condition.variable, means);
    const double deviation = filter.observe(condition.variable, gain);
    if (deviation == 0) {
      check_holds_at(condition, mean);
      return;
    }
    const double white = (condition.scores.from - mean) / deviation;
    means += white * gain;
    if (scale.df > 0) scale = {scale.df + 1, std::hypot(scale.spread, white)};
  }

  FactorFilter filter;
  Vector means;
  ScaleLaw scale;
  std::vector<Index> exact;
  std::vector<GivenScores> intervals;
};

// Rejection takes a varying count of numbers, so it has a stream of its own.
Stream stream_for_rejection(Stream& stream) {
  std::array<std::uint64_t, 2> key{};
  stream.fill_bits(key);
  return {Seed(key[0], key[1]), 0};
}

}  // namespace

SharedPart::SharedPart(const Factors& factors, const CopulaLaw& copula,
                       const std::vector<GivenScores>& conditions, const Workers& workers) {
  ObservedFactors observed(factors, copula, conditions, workers);
  FactorFilter& filter = observed.filter;
  means_ = observed.means;
  scale_ = observed.scale;
  const Index k = factors.count();
  const Index m = std::ssize(observed.intervals);
  interval_loadings_.resize(k, m);
  if (m > 0) {
    Matrix cov(m, m);
    Vector centres(m);
    Vector low(m);
    Vector high(m);
    for (Index a = 0; const GivenScores& interval : observed.intervals) {
      cov(a, a) = filter.covariances(interval.variable, interval_loadings_.col(a));
      for (Index b = 0; b < a; ++b) {
        cov(a, b) = cov(b, a) = filter.part_of(interval.variable, interval_loadings_.col(b));
      }
      centres[a] = filter.part_of(interval.variable, means_);
      low[a] = (interval.scores.from - centres[a]) / scale_.spread;
      high[a] = (interval.scores.to - centres[a]) / scale_.spread;
      ++a;
      workers.poll();
    }
    const std::vector<Index>& order =
        intervals_.emplace(cov, low, high, scale_.df, workers).order();
    const Matrix ordered = interval_loadings_(Eigen::indexing::all, order);
    interval_loadings_ =
        product(ordered, lower_inverse(intervals_->factor(), workers).transpose(), workers);
    confined_means_ = centres(order);
    for (Index a = 0; a < m; ++a) {
      filter.remove(interval_loadings_.col(a));
      held_.emplace_back(observed.intervals[order[a]].variable, k + a);
      workers.poll();
    }
  }
  for (const Index variable : observed.exact) held_.emplace_back(variable, k + m);
  find_root(filter.cov(), factors, workers);
}

void SharedPart::find_root(Matrix cov, const Factors& factors, const Workers& workers) {
  if (factors.has_groups()) {
    std::vector<Index> sizes(factors.count(), 0);
    for (const Index group : factors.groups()) ++sizes[group];
    for (const auto& [variable, column] : held_) --sizes[factors.groups()[variable]];
    for (Index g = 0; g < cov.rows(); ++g) {
      if (sizes[g] > 0) continue;
      cov.row(g).setZero();
      cov.col(g).setZero();
    }
    if (!cholesky(cov, workers, 1e-13)) {
      for (Index g = 0; g < cov.rows(); ++g) {
        if (sizes[g] > 0) cov(g, g) += (1 - factors.corr()(g, g)) / static_cast<double>(sizes[g]);
      }
      centred_sizes_ = std::move(sizes);
    }
  }
  root_ =
      cov.isZero(1e-15) ? Matrix::Zero(cov.rows(), cov.cols()) : semidefinite_factor(cov, workers);
}

// Intervals propose their χ variable from a gamma law, which is half a χ² law with twice the df.
Drivers SharedPart::drivers() const {
  return {factor_count() + confined_count(), intervals_ ? ScaleLaw{2 * scale_.df, 1} : scale_,
          centred_sizes_.empty()};
}

double SharedPart::nanoseconds() const {
  const auto entries = static_cast<double>(columns());
  return entries * (2 + entries / 10) + (intervals_ ? intervals_->nanoseconds() : 0) +
         (scale_.df > 0 ? 30 : 0);
}

void SharedPart::steer_intervals(Stream& stream, const Steering& steering, Matrix& normals,
                                 std::span<double> scales, Matrix& confined,
                                 const Workers& workers) const {
  const TruncatedNormal& box = intervals_.value();
  const Index k = factor_count();
  const Index m = confined_count();
  Matrix all(normals.rows(), k + m);
  all.leftCols(k) = normals;
  stream.fill_normal({&all(0, k), static_cast<std::size_t>(all.rows() * m)});
  Stream own = stream_for_rejection(stream);
  Draws draws(own);
  for (double& scale : scales) scale = scale_.df > 0 ? 1 / draws.chi(2 * scale_.df) : 1;
  steering.change(all.topRows(std::ssize(scales)), scales.first(scale_.df > 0 ? scales.size() : 0));
  normals = all.leftCols(k);
  Vector drivers(m);
  Vector x(m);
  for (Index i = 0; i < std::ssize(scales); ++i) {
    for (Index a = 0; a < m; ++a) drivers[a] = all(i, k + a);
    double r = 1;
    const double chance = box.propose_from(drivers, 0.5 / (scales[i] * scales[i]), x, r);
    scales[i] = scale_.spread / r;
    confined.col(i) = x;
    if (!steering.ratios.empty()) {
      steering.ratios[i] = chance * box.inverse_acceptance(draws, workers);
    }
    if (m > 8) workers.poll();
  }
}

void SharedPart::draw(Stream& stream, const Steering* steering, Matrix& normals,
                      std::span<double> scales, MatrixRef shared, const Workers& workers) const {
  const Index rows = std::ssize(scales);
  const Index k = factor_count();
  const Index m = confined_count();
  stream.fill_normal({normals.data(), static_cast<std::size_t>(normals.size())});
  Matrix confined(m, rows);
  if (intervals_ && steering != nullptr) {
    steer_intervals(stream, *steering, normals, scales, confined, workers);
  } else if (intervals_ || scale_.df > 0) {
    Stream own = stream_for_rejection(stream);
    Draws draws(own);
    Vector x(m);
    for (Index i = 0; i < rows; ++i) {
      scales[i] =
          scale_.spread / (intervals_ ? intervals_->draw(draws, x, workers) : draws.chi(scale_.df));
      confined.col(i) = x;
      if (m > 8) workers.poll();
    }
  } else {
    std::ranges::fill(scales, 1.0);
  }
  if (steering != nullptr && !intervals_) {
    steering->change(normals.topRows(rows), scales.first(scale_.df > 0 ? rows : 0));
  }
  auto drawn = shared.topRows(rows);
  drawn.setZero();
  if (k > 0) add_product(drawn.leftCols(k), 1, normals.topRows(rows), root_.transpose(), workers);
  if (intervals_) {
    const auto x = confined.transpose();
    if (k > 0) add_product(drawn.leftCols(k), 1, x, interval_loadings_.transpose(), workers);
    add_product(drawn.middleCols(k, m), 1, x, intervals_->factor().transpose(), workers);
  }
  const Eigen::Map<const Eigen::ArrayXd> scale(scales.data(), rows);
  for (Index c = 0; c < k + m; ++c) {
    drawn.col(c) = (c < k ? means_[c] : confined_means_[c - k]) + scale * drawn.col(c).array();
  }
}

}  // namespace variates::detail
