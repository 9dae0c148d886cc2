#include "estimates/tied_variograms.hpp"

#include <algorithm>
#include <set>
#include <utility>

#include "estimates/tied_scores.hpp"
#include "numerics/normal.hpp"

namespace variates::detail {
namespace {

constexpr Index tied_series_terms = 300;

// The integrals over (-∞, z) of the density times each normalised Hermite polynomial.
Vector hermite_integrals_to(double z) {
  z = std::clamp(z, -30.0, 30.0);
  Vector integrals(tied_series_terms + 1);
  integrals[0] = normal_cdf(z);
  double before = 0;
  double value = normal_pdf(z);
  for (Index k = 1; k < integrals.size(); ++k) {
    const double root = std::sqrt(static_cast<double>(k));
    integrals[k] = -value / root;
    before = std::exchange(value, (z * value - std::sqrt(static_cast<double>(k - 1)) * before) / root);
  }
  return integrals;
}

// The Hermite coefficients of a score that is replaced by its mean in each wide range, from the
// first on. The last one holds the variance that is left. It is empty if there is no such range.
Vector tied_hermite_series(const SampleScores& scores, Index channel) {
  std::set<std::pair<double, double>> ranges;
  for (Index k = 0; k < scores.size(); ++k) {
    const Atom& range = scores.ranges[k];
    if (scores.channels[k] == channel && is_wide_range(range)) ranges.emplace(range.from, range.to);
  }
  if (ranges.empty()) return {};
  Vector series = Vector::Unit(tied_series_terms, 0);
  double variance = 1;
  for (const auto& [from, to] : ranges) {
    const Vector parts = hermite_integrals_to(to) - hermite_integrals_to(from);
    const NormalMoments within = moments_within({from, to}, {0, 1});
    variance -= parts[0] * within.variance;
    for (Index k = 1; k < tied_series_terms; ++k) {
      const auto degree = static_cast<double>(k);
      series[k - 1] += within.mean * parts[k] - std::sqrt(degree + 1) * parts[k + 1] -
                       std::sqrt(degree) * parts[k - 1];
    }
  }
  series[tied_series_terms - 1] = std::sqrt(std::max(variance - series.squaredNorm(), 0.0));
  return series;
}

}  // namespace

void undo_ties(std::vector<Variogram>& variograms, const SampleScores& scores,
               const Matrix& at_site) {
  std::vector<Vector> series(at_site.rows());
  for (Index a = 0; a < at_site.rows(); ++a) series[a] = tied_hermite_series(scores, a);
  const Vector plain = Vector::Unit(tied_series_terms, 0);
  for (Variogram& variogram : variograms) {
    const Vector& first = series[variogram.first];
    const Vector& second = series[variogram.second];
    if (first.size() == 0 && second.size() == 0) continue;
    const Vector products =
        (first.size() > 0 ? first : plain).cwiseProduct(second.size() > 0 ? second : plain);
    const auto covariance = [&](double corr) {
      double sum = 0;
      for (const double product : products.reverse()) sum = (sum + product) * corr;
      return sum;
    };
    const double whole = at_site(variogram.first, variogram.second);
    for (double& semivariance : variogram.semivariances) {
      const double wanted = covariance(whole) - semivariance;
      double corr = 0;
      for (int halving = 1; halving <= 24; ++halving) {
        corr += std::ldexp(covariance(corr) < wanted ? 1 : -1, -halving);
      }
      semivariance = whole - corr;
    }
  }
}

}  // namespace variates::detail
