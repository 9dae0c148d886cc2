#include "estimates/variograms.hpp"

#include <algorithm>

#include "core/indices.hpp"
#include "estimates/site_spread.hpp"
#include "fields/field_target.hpp"

namespace variates::detail {
namespace {

constexpr Index variogram_classes = 15;
constexpr double most_variogram_candidates = 1e7;

// In the first length of the leading kernel.
double variogram_reach(const FieldTarget& target, const SiteSpread& spread) {
  const auto is_felt = [&](double distance) {
    for (Index a = 0; a < target.channels(); ++a) {
      double value = distance;
      target.along({a, a}, {&value, 1});
      if (value > 0.02) return true;
    }
    return false;
  };
  double reach = spread.extent / 2;
  while (reach > 20 * spread.spacing && !is_felt(reach / 2)) reach /= 1.2;
  return reach;
}

// With the sums of the distances, the products and the pairs in its rows. The first class is that
// of repeated sites.
Variogram variogram_of_sums(ChannelPair pair, const Matrix& sums, double length) {
  std::vector<Index> filled;
  for (Index k = 0; k < sums.cols(); ++k) {
    if (sums(2, k) > 0) filled.push_back(k);
  }
  const Vector pairs = sums(2, filled).transpose();
  return {pair.a, pair.b, length * sums(0, filled).transpose().cwiseQuotient(pairs),
          sums(1, filled).transpose().cwiseQuotient(pairs), pairs};
}

}  // namespace

std::vector<Variogram> sample_variograms(const SampleScores& scores, const Vector& residuals,
                                         const std::vector<FieldTerm>& terms,
                                         const Workers& workers) {
  const Index p = scores.variances.size();
  const FieldTarget target(terms, p, scores.positions.cols(), {});
  const Index n = scores.samples.back() + 1;
  Matrix positions(n, scores.positions.cols());
  RowMatrix values = RowMatrix::Constant(n, p, NAN);
  for (Index k = 0; k < scores.size(); ++k) {
    positions.row(scores.samples[k]) =
        scores.positions.row(k).lazyProduct(target.to_position().transpose());
    values(scores.samples[k], scores.channels[k]) = residuals[k];
  }
  const SiteSpread spread(positions, workers);
  const double reach = variogram_reach(target, spread);
  Index axis = 0;
  spread.sides.maxCoeff(&axis);
  std::vector<Index> order = first_indices(n);
  std::ranges::stable_sort(order, {}, [&](Index k) { return positions(k, axis); });
  const RowMatrix sorted = positions(order, Eigen::indexing::all);
  std::vector<Index> ends(n);
  double candidates = 0;
  for (Index i = 0, end = 0; i < n; ++i) {
    while (end < n && sorted(end, axis) <= sorted(i, axis) + reach) ++end;
    ends[i] = end;
    candidates += static_cast<double>(end - i);
  }
  const auto stride =
      static_cast<Index>(candidates * static_cast<double>(p) / most_variogram_candidates) + 1;
  const std::vector<ChannelPair> pairs = channel_pairs(p);
  std::vector<Matrix> sums(pairs.size(), Matrix::Zero(3, variogram_classes + 1));
  for (Index i = 0; i < n; ++i) {
    if (i % 1024 == 0) workers.poll();
    for (Index j = i + 1 + i % stride; j < ends[i]; j += stride) {
      const double distance = (sorted.row(i) - sorted.row(j)).norm();
      if (!(distance < reach)) continue;
      const auto place = static_cast<Index>(std::ceil(distance / reach * variogram_classes));
      const auto step = [&](Index a) { return values(order[i], a) - values(order[j], a); };
      for (const ChannelPair pair : pairs) {
        const double half = step(pair.a) * step(pair.b) / 2;
        if (!std::isnan(half)) sums[pair.number()].col(place) += Eigen::Vector3d(distance, half, 1);
      }
    }
  }
  std::vector<Variogram> variograms;
  variograms.reserve(pairs.size());
  for (const ChannelPair pair : pairs) {
    variograms.push_back(
        variogram_of_sums(pair, sums[pair.number()], target.leading().shape().lengths[0]));
  }
  return variograms;
}

}  // namespace variates::detail
