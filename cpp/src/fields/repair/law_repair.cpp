// A valid covariance in place of the solved one: the mixture of valid kernels, with positive
// semidefinite matrices, whose output is closest to the target in least squares.
#include <cmath>

#include "core/checks.hpp"
#include "fields/field_law.hpp"
#include "fields/repair/matrix_mixture.hpp"
#include "fields/repair/valid_kernels.hpp"
#include "linalg/product.hpp"

namespace variates::detail {
namespace {

// The weight of the correlations at one site, against 1 for any other lag.
constexpr double weight_at_one_site = 5;

// Where a rough kernel has lost less than this, its relative error counts too, so that the repair
// has its cusp.
constexpr double loss_within_cusp = 0.1;

// The number of pairs of channels times the squared number of kernels, which bounds a step's work.
constexpr double most_repair_entries = 1.2e6;

// A channel that the target makes a copy of an earlier one, or its mirror image, stays so.
struct DistinctChannels {
  std::vector<Index> firsts;
  std::vector<Index> number;  // for each channel, that of its original among `firsts`
  std::vector<double> signs;

  DistinctChannels(const FieldLaw& law, const Workers& workers) {
    for (Index a = 0; a < law.channels(); ++a) {
      const auto original = std::ranges::find_if(
          firsts, [&](Index b) { return law.sign_of_copy({a, b}, workers) != 0; });
      number.push_back(original - firsts.begin());
      signs.push_back(original == firsts.end() ? 1 : law.sign_of_copy({a, *original}, workers));
      if (original == firsts.end()) firsts.push_back(a);
    }
  }

  // From a column for each pair of distinct channels to one for each pair of all.
  [[nodiscard]] Matrix spread(const Matrix& by_pairs) const {
    const std::vector<ChannelPair> pairs = channel_pairs(std::ssize(number));
    Matrix all(by_pairs.rows(), pairs.size());
    for (const ChannelPair pair : pairs) {
      const auto [low, high] = std::minmax(number[pair.a], number[pair.b]);
      all.col(pair.number()) =
          signs[pair.a] * signs[pair.b] * by_pairs.col(ChannelPair{high, low}.number());
    }
    return all;
  }
};

// The target at the lag 0, and then at some others, with a column for each of some pairs.
class RepairAims {
 public:
  RepairAims(const FieldLaw& law, const std::vector<Index>& channels, const TargetScales& scales,
             const Matrix& lags, const Workers& workers)
      : law_(law), workers_(workers) {
    for (const auto [a, b] : channel_pairs(std::ssize(channels))) {
      pairs_.push_back({channels[a], channels[b]});
    }
    target_.resize(lags.rows(), std::ssize(pairs_));
    emphasis_.setOnes(lags.rows(), target_.cols());
    for (Index k = 0; const ChannelPair pair : pairs_) {
      law.target().at(pair, lags, std::span(&target_(0, k), lags.rows()), true);
      if (pair.a == pair.b && is_rough(pair, scales)) {
        const Eigen::ArrayXd loss = (1 - target_.col(k).array()).max(loss_within_cusp / 100);
        emphasis_.col(k) = (loss_within_cusp / loss).max(1).sqrt();
      }
      // The variances are 1 in any case.
      emphasis_(0, k++) = pair.a == pair.b ? 1e-3 : weight_at_one_site;
    }
    gaussian_ = mapped(target_, &CorrelationMap::to_gaussian);
    reachable_ = mapped(gaussian_, &CorrelationMap::to_output);
  }

  [[nodiscard]] const Matrix& gaussian() const { return gaussian_; }

  // The weights that turn the residuals of a fit near `fitted` into those of its output.
  [[nodiscard]] Matrix weights_near(const Matrix& fitted) const {
    constexpr double least_step = 1e-5;
    const Matrix other = gaussian_.binaryExpr(fitted, [](double aim, double found) {
      return std::abs(found - aim) > least_step ? found : aim - std::copysign(least_step, aim);
    });
    const Matrix rises = mapped(other, &CorrelationMap::to_output) - reachable_;
    const Matrix slopes = rises.cwiseQuotient(other - gaussian_);
    return emphasis_.cwiseProduct(slopes.cwiseMax(0.01).cwiseMin(100));
  }

  [[nodiscard]] double weighted_miss(const Matrix& fitted) const {
    return emphasis_.cwiseProduct(mapped(fitted, &CorrelationMap::to_output) - reachable_).norm();
  }

 private:
  using Conversion = void (CorrelationMap::*)(std::span<double>, const Workers&) const;

  [[nodiscard]] Matrix mapped(const Matrix& correlations, Conversion conversion) const {
    Matrix values = correlations.cwiseMax(-1).cwiseMin(1);
    for (Index k = 0; const ChannelPair pair : pairs_) {
      std::invoke(conversion, law_.map(pair), std::span(&values(0, k++), values.rows()), workers_);
    }
    return values;
  }

  // Whether the scores' variogram rises more slowly than r², as only that of a rough field does.
  [[nodiscard]] bool is_rough(ChannelPair pair, const TargetScales& scales) const {
    const TargetScales::OfMetric& first = scales.of(0);
    const double near = std::min(first.shortest, first.farthest) / 16;
    std::array values{near, 2 * near};
    law_.target().along(pair, values, true);
    law_.map(pair).to_gaussian(values, workers_);
    return 1 - values[1] < 3.6 * (1 - values[0]);
  }

  const FieldLaw& law_;
  const Workers& workers_;
  std::vector<ChannelPair> pairs_;
  Matrix target_;
  Matrix emphasis_;
  Matrix gaussian_;
  Matrix reachable_;  // the target, but within what the marginals allow
};

// The lag 0, and then the others.
Matrix lags_from_zero(const TargetScales& scales, Index density) {
  const Matrix others = scales.lags(density);
  Matrix lags(others.rows() + 1, others.cols());
  lags << Matrix::Zero(1, others.cols()), others;
  return lags;
}

bool has_any_nugget(const FieldTarget& target, double farthest) {
  for (Index a = 0; a < target.channels(); ++a) {
    double value = target.is_thread_safe() ? 1e-60 : std::min(farthest, 1.0) * 0x1p-40;
    target.along({a, a}, {&value, 1}, true);
    if (value < 1 - 1e-7) return true;
  }
  return false;
}

Matrix best_mixture(const Matrix& basis, const RepairAims& aims, Index channels,
                    const Workers& workers) {
  MatrixMixture mixture(basis, aims.gaussian(), channels);
  Matrix weights = aims.weights_near(0.999 * aims.gaussian());
  Matrix best;
  double least = HUGE_VAL;
  for (int stage = 0; stage < MatrixMixture::stages; ++stage) {
    const Matrix matrices = mixture.improve(weights, workers);
    if (!matrices.allFinite()) continue;
    const Matrix fitted = product(basis, matrices, workers);
    if (const double miss = aims.weighted_miss(fitted); miss < least) {
      least = miss;
      best = matrices;
    }
    const Matrix next = weights.cwiseProduct(aims.weights_near(fitted)).cwiseSqrt();
    if (channels == 1 && (next.array() / weights.array() - 1).abs().maxCoeff() < 0.05) break;
    weights = next;
  }
  if (best.size() == 0) refuse<std::runtime_error>("No valid covariance was found for the kernel.");
  return best;
}

}  // namespace

Covariance FieldLaw::repaired(double farthest, const Workers& workers) const {
  const DistinctChannels distinct(*this, workers);
  const Index p = std::ssize(distinct.firsts);
  const TargetScales scales(target_, farthest);
  const double most = std::sqrt(2 * most_repair_entries / static_cast<double>(p * (p + 1)));
  const ValidKernels kernels(target_, scales, std::max<Index>(static_cast<Index>(most), 100));
  const Matrix lags = lags_from_zero(scales, 1);
  Matrix basis = kernels.at(lags, workers);
  // A nugget is a last kernel, and only for a target that has one.
  if (has_any_nugget(target_, farthest)) {
    basis.conservativeResize(Eigen::NoChange, basis.cols() + 1);
    basis.rightCols(1) = Vector::Unit(basis.rows(), 0);
  }
  const RepairAims aims(*this, distinct.firsts, scales, lags, workers);
  const Matrix matrices = distinct.spread(best_mixture(basis, aims, p, workers));
  const Covariance::Function continuous = kernels.mixture(matrices, workers);

  // The miss is measured at other lags than those of the fit.
  const Matrix others = lags_from_zero(scales, 8);
  Matrix at_site(channels(), channels());
  Vector attained(others.rows());
  Vector wanted(others.rows());
  double miss = 0;
  for (const ChannelPair pair : channel_pairs(channels())) {
    workers.poll();
    continuous(pair, others, std::span(attained.data(), attained.size()));
    attained[0] = pair.a == pair.b ? 1 : std::clamp(matrices.col(pair.number()).sum(), -1.0, 1.0);
    at_site(pair.a, pair.b) = at_site(pair.b, pair.a) = attained[0];
    map(pair).to_output(std::span(attained.data(), attained.size()), workers);
    target_.at(pair, others, std::span(wanted.data(), wanted.size()), true);
    miss = std::max(miss, (attained - wanted).cwiseAbs().maxCoeff());
  }
  return {metrics_, continuous, at_site, miss};
}

}  // namespace variates::detail
