// The shape comes from the L-moment ratios of the seasons' excesses, averaged as in Hosking and
// Wallis's regional frequency analysis. L-moments understate a shape above 1/2, so such a one is
// found by maximum likelihood.
#include "marginals/tail_shape.hpp"

#include <algorithm>
#include <numeric>

namespace variates::detail {
namespace {

// At the upper limit, the variance is still spent within the probabilities that are drawn.
constexpr double least_moderate_shape = -0.3;
constexpr double greatest_moderate_shape = 0.4;
constexpr double greatest_heavy_shape = 2;
constexpr double least_heavy_freedom = 15;

struct ExcessPool {
  std::vector<std::vector<double>> seasons;

  /// The excesses, less one for each season's scale.
  double freedom = 0;
};

// Of each season's n values that are not 0, the leading `roots` √n, but at most a fifth.
ExcessPool pool_of_excesses(const std::vector<TailSample>& samples, double roots) {
  ExcessPool pool;
  for (const TailSample& sample : samples) {
    if (sample.most == 0) continue;
    const auto size = static_cast<double>(sample.nonzero);
    const Index count = sample.count_near(std::min(roots * std::sqrt(size), size / 5));
    if (count < 3) continue;
    pool.seasons.push_back(leading_excesses(sample, count));
    pool.freedom += static_cast<double>(count - 1);
  }
  return pool;
}

// The ratio of the first two L-moments is 1 / (2 - shape).
double shape_by_l_moments(const ExcessPool& pool) {
  double total = 0;
  for (const std::vector<double>& excesses : pool.seasons) {
    double sum = 0;
    double spread = 0;
    auto weight = static_cast<double>(excesses.size() - 1);
    for (const double excess : excesses) {
      sum += excess / excesses.front();
      spread += weight * (excess / excesses.front());
      weight -= 2;
    }
    total += spread / sum;
  }
  return 2 - 1 / std::max(total / pool.freedom, 1.0 / 3);
}

// At the likeliest scales, the likelihood rises with the shape while the mean of
// log(1 + shape excess / scale) is above the shape.
double shape_by_likelihood(const ExcessPool& pool, const Workers& workers) {
  double low = 0.25;
  double high = greatest_heavy_shape;
  for (int round = 0; round < 9; ++round) {
    const double shape = (low + high) / 2;
    double surplus = 0;
    for (const std::vector<double>& excesses : pool.seasons) {
      workers.poll();
      const double scale = likeliest_pareto_scale(excesses, shape);
      for (const double excess : excesses) surplus += std::log1p(shape * excess / scale) - shape;
    }
    (surplus > 0 ? low : high) = shape;
  }
  return (low + high) / 2;
}

// At each season's likeliest scale.
double pool_log_likelihood(const ExcessPool& pool, double shape, const Workers& workers) {
  double total = 0;
  for (const std::vector<double>& excesses : pool.seasons) {
    workers.poll();
    const double scale = likeliest_pareto_scale(excesses, shape);
    for (const double excess : excesses) {
      total -= std::log(scale) + (1 + 1 / shape) * std::log1p(shape * excess / scale);
    }
  }
  return total;
}

// Whether a likelihood ratio rejects the greatest moderate shape. A long record needs about the 5%
// level. Few excesses need far more, as two or three outliers would pass for a heavy tail there.
bool rejects_moderate_shape(const ExcessPool& pool, double likeliest, const Workers& workers) {
  if (pool.freedom < least_heavy_freedom) return false;
  const double gain = pool_log_likelihood(pool, likeliest, workers) -
                      pool_log_likelihood(pool, greatest_moderate_shape, workers);
  return 2 * gain > 2.3 + 2000 / (pool.freedom * pool.freedom);
}

// An estimate within its own error of 0 counts for little, and one far beyond that in full.
double shrunk_shape(double shape, double freedom) {
  const double variance = std::pow(1 + std::max(shape, 0.0), 2) / freedom;
  return shape * shape * shape / (shape * shape + variance) * freedom / (freedom + 5);
}

double to_thousandths(double shape) { return std::round(1000 * shape) / 1000 + 0.0; }

}  // namespace

std::vector<double> leading_excesses(const TailSample& sample, Index count) {
  const std::vector<double>& values = sample.values;
  double start = values[count];
  // Rounded values stand for all that lie beyond the middle between two of them.
  if (count + 1 < std::ssize(values) && values[count + 1] == start && start != 0) {
    const double middle = std::midpoint(start, values[count - 1]);
    if (middle < values[count - 1]) start = middle;
  }
  std::vector<double> excesses(values.begin(), values.begin() + count);
  for (double& x : excesses) {
    x = std::isinf(sample.bound) ? x - start
                                 : std::min(std::log1p((x - start) / (sample.bound - x)), 700.0);
    x = std::max(x, 1e-300);
  }
  return excesses;
}

// The scale makes the mean of (1 + shape) excess / (scale + shape excess) equal to 1.
double likeliest_pareto_scale(const std::vector<double>& excesses, double shape) {
  double scale = excesses[excesses.size() / 2];
  for (int round = 0; round < 100; ++round) {
    double sum = 0;
    for (const double excess : excesses) sum += excess / (scale + shape * excess);
    const double mean = (1 + shape) * sum / static_cast<double>(excesses.size());
    scale *= std::pow(mean, 1 + shape);
    if (std::abs(mean - 1) < 1e-4) break;
  }
  return scale;
}

// Most tails, such as the lognormal's, look heavier the more of them is taken. So a wide pool,
// which has the smaller error, is tempered by a narrow one.
PooledShape pooled_shape(const std::vector<TailSample>& samples, const Workers& workers) {
  const ExcessPool wide = pool_of_excesses(samples, 5);
  const ExcessPool narrow = pool_of_excesses(samples, 1.5);
  if (wide.freedom == 0) return {};
  const ExcessPool& outer = narrow.freedom > 0 ? narrow : wide;
  const double estimate = (shape_by_l_moments(wide) + shape_by_l_moments(outer)) / 2;
  const bool has_bound = std::isfinite(samples.front().bound);

  // A negative shape is halved, since tails such as the normal's seem to end, but don't.
  const double shrunk = shrunk_shape(estimate, (wide.freedom + outer.freedom) / 2);
  PooledShape shape{
      to_thousandths(std::clamp(shrunk < 0 ? shrunk / 2 : shrunk, least_moderate_shape,
                                has_bound ? 0 : greatest_moderate_shape))};
  if (has_bound || estimate < 0.3) return shape;

  const double likeliest = shape_by_likelihood(wide, workers);
  const double error = 1.5 / std::sqrt(wide.freedom);
  if (likeliest < std::max(0.5, greatest_moderate_shape + 1.65 * error)) return shape;
  if (!rejects_moderate_shape(wide, likeliest, workers)) return shape;
  const double further_out = shape_by_likelihood(outer, workers);
  const double further_error = 1.5 / std::sqrt(outer.freedom);
  if (further_out < std::min(0.45, likeliest - 1.5 * further_error)) return shape;
  shape.heavy = to_thousandths(std::max(likeliest - error / 2, 0.5));
  shape.is_plainly_heavy = likeliest > 0.5 + 3 * error && further_out > 0.5 + further_error;
  return shape;
}

}  // namespace variates::detail
