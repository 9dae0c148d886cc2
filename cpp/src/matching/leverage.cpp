#include "matching/leverage.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "matching/random_rows.hpp"
#include "matching/tuning.hpp"
#include "numerics/ranking.hpp"

namespace variates::detail {
namespace {

// With fewer rows, a rank correlation is mostly noise. More rows add nothing to its first two
// digits.
constexpr Index fewest_ranked_rows = 100;
constexpr Index most_ranked_rows = 1 << 14;

constexpr double least_variance_share = 0.5;

// The share of the variance that the `count` values furthest from the mean hold.
double share_of_extremes(const SortedValues& values, Index count) {
  const auto rows = static_cast<double>(values.size());
  // By the Cauchy–Schwarz inequality, the share is at most this root.
  if (std::sqrt(values.kurtosis() * static_cast<double>(count) / rows) < least_variance_share) {
    return 0;
  }
  const auto square = [&](Index rank) {
    return std::pow((values.at(rank) - values.centre()) * values.scale(), 2);
  };
  double total = 0;
  for (Index low = 0, high = values.size() - 1; count > 0; --count) {
    total += square(square(low) > square(high) ? low++ : high--);
  }
  return total / rows;
}

Matrix rough_spearman(const ConstSampleRef& sample, const Workers& workers) {
  const Index size = std::min(sample.rows(), most_ranked_rows);
  Matrix part = sample(random_rows(sample.rows(), size, 0), Eigen::indexing::all);
  Eigen::Matrix<Row, Eigen::Dynamic, Eigen::Dynamic> order(size, part.cols());
  const SortedColumns ranks(
      as_sorted_values(sort_each_column(part, workers,
                                        [&](Index j, Index first, std::span<const Row> rows) {
                                          std::ranges::copy(rows, &order(first, j));
                                        })),
      CorrelationKind::spearman, Names(), workers);
  for (Index j = 0; j < part.cols(); ++j) {
    for (Index rank = 0; rank < size; ++rank) part(order(rank, j), j) = ranks[j].at(rank);
  }
  return ranks.correlation(part, workers);
}

// The result is above 1 where two correlations tell different stories. Near ±1 a smaller difference
// does, as Fisher's transformation shows.
double disagreement(double pearson, double spearman) {
  const auto fisher = [](double corr) { return std::atanh(std::clamp(corr, -0.95, 0.95)); };
  return std::max(std::abs(pearson - spearman) / 0.4,
                  std::abs(fisher(pearson) - fisher(spearman)) / 0.6);
}

}  // namespace

std::optional<Leverage> find_leverage(const ConstSampleRef& sample, const SortedColumns& sorted,
                                      const MatchReport& report, const Workers& workers) {
  if (sample.rows() < fewest_ranked_rows) return std::nullopt;
  const Index few = std::max<Index>(sample.rows() / 1000, 5);
  std::vector<double> shares;
  for (const SortedValues& each : sorted.distinct()) shares.push_back(share_of_extremes(each, few));
  if (std::ranges::max(shares) < least_variance_share) return std::nullopt;

  const Matrix spearman = rough_spearman(sample, workers);
  std::optional<Leverage> worst;
  double most = 1;
  for (Index j = 0; j < sample.cols(); ++j) {
    const double share = shares[sorted.source_of(j)];
    for (Index i = 0; i < sample.cols() && share >= least_variance_share; ++i) {
      const bool is_named = share >= shares[sorted.source_of(i)];
      const double size = disagreement(report.corr(i, j), spearman(i, j));
      const bool is_met =
          std::abs(report.target(i, j) - report.corr(i, j)) <= tuning::noticeable_miss;
      if (i == j || !is_named || !is_met || size <= most) continue;
      most = size;
      worst = Leverage{j, i, few, share, spearman(i, j)};
    }
  }
  return worst;
}

}  // namespace variates::detail
