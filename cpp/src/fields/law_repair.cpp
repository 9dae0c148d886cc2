#include <cmath>

#include "fields/field_law.hpp"
#include "numerics/nonnegative.hpp"

namespace variates::detail {
namespace {

// A wave in all directions under a bell. Each is a valid correlation, and so are their mixtures.
struct Ripple {
  double length;
  double frequency;

  [[nodiscard]] double at(double r, Index dimensions) const {
    if (r > 9 * length) return 0;
    const double bell = std::exp(-r * r / (2 * length * length));
    const double x = frequency * r;
    if (x == 0 || dimensions > 3) return bell;
    return bell * (dimensions == 1 ? std::cos(x) : dimensions == 2 ? ::j0(x) : std::sin(x) / x);
  }
};

}  // namespace

Covariance FieldLaw::repaired(double farthest, const Workers& workers) const {
  if (channels() > 1 || metrics_.count() > 1) return solved(farthest * 0x1p-40, farthest, workers);
  const Index dimensions = metrics_.dimensions();
  constexpr Index even = 500;
  constexpr Index count = even + 120;
  const auto near_and_far = [&](Index k) {
    return farthest * std::exp2(-static_cast<double>(k) / 5);
  };
  double half = farthest;
  for (Index k = 0; k < 150; ++k) {
    double value = near_and_far(k);
    target_.along({}, {&value, 1}, true);
    if (value < (1 - target_.leading().shape().nugget) / 2) half = near_and_far(k);
  }
  const double range = std::min(25 * half, farthest);
  const Vector radii = Vector::NullaryExpr(count, [&](Index k) {
    return k < even ? range * static_cast<double>(k + 1) / even : near_and_far(k - even);
  });
  Vector target = radii;
  target_.along({}, std::span(target.data(), count), true);
  Vector wanted = target;
  map({}).to_gaussian(std::span(wanted.data(), count), workers);
  Vector slopes = wanted.cwiseMin(0.999).cwiseMax(-0.9);
  map({}).to_squared_slopes(std::span(slopes.data(), count), workers);
  slopes = slopes.cwiseSqrt();
  slopes.tail(count - even) *= 0.3;

  std::vector<Ripple> ripples;
  for (int k = -10; half * std::exp2(k / 2.0) < 30 * farthest; ++k) {
    ripples.push_back({half * std::exp2(k / 2.0), 0});
  }
  for (int k = 1; k <= 70 && dimensions <= 3; ++k) ripples.push_back({8 * half, k / (8 * half)});
  // The last column is the nugget, and the last row makes the variance 1.
  Matrix terms = Matrix::Zero(count + 1, std::ssize(ripples) + 1);
  for (Index j = 0; const Ripple& ripple : ripples) {
    for (Index k = 0; k < count; ++k) terms(k, j) = slopes[k] * ripple.at(radii[k], dimensions);
    ++j;
  }
  terms.row(count).setConstant(1e3);
  Vector right(count + 1);
  right << slopes.cwiseProduct(wanted), 1e3;
  Vector weights = nonnegative_least_squares(terms, right, Vector::Zero(terms.cols()));
  weights /= weights.sum();
  const auto mixture = [&](std::span<double> distances) {
    for (double& r : distances) {
      double sum = 0;
      for (Index j = 0; j + 1 < weights.size(); ++j) {
        sum += weights[j] > 0 ? weights[j] * ripples[j].at(r, dimensions) : 0;
      }
      r = sum;
    }
  };
  std::vector<double> edges = doubling_edges(half / 64, farthest);
  edges.insert(edges.begin(), 0);
  const Curve curve(mixture, edges, Curve::Tolerance{1e-13});
  Vector attained = radii;
  curve(std::span(attained.data(), count));
  map({}).to_output(std::span(attained.data(), count), workers);
  return {metrics_, by_distance({curve}), Matrix::Ones(1, 1),
          (attained - target).cwiseAbs().maxCoeff()};
}

}  // namespace variates::detail
