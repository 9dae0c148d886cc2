#include "stationary/smooth_part.hpp"

#include <algorithm>

#include "core/simd.hpp"
#include "numerics/nonnegative.hpp"

namespace variates::detail {
namespace {

// exp(-r² / 2) is below 1e-7 from here on.
constexpr double bell_reach = 5.7;

// Where the bells are divided. The torus must hold the short ones, and the coarse grids the long.
double shortest_smooth_length(const Lattice& lattice) {
  const auto nanoseconds = [&](double length) {
    double torus = 1;
    for (int axis = 0; axis < 3; ++axis) {
      const auto last = static_cast<double>(lattice.size[axis] - 1);
      const double steps = bell_reach * length * lattice.steps_within_one(axis);
      if (last > 0) torus *= steps + std::max(last, steps);
    }
    return 4 * torus + 10 * BellField::coarse_cells(lattice, length);
  };
  double length = lattice.inner_radius() / bell_reach;
  for (int round = 0; round < 200 && nanoseconds(1.1 * length) < nanoseconds(length); ++round) {
    length *= 1.1;
  }
  return length;
}

// Σ weight exp(-r² / 2 length²)
struct Bells {
  std::vector<double> lengths;
  std::vector<double> weights;
  double miss = HUGE_VAL;
};

// From the weights that `start` has; the result has only the lengths with some weight.
Bells weigh(Bells start, const Vector& radii, const Vector& values) {
  const Index count = std::ssize(start.lengths);
  start.weights.resize(count);
  Matrix bells(radii.size(), count);
  for (Index j = 0; j < count; ++j) {
    bells.col(j) = (-(radii.array() / start.lengths[j]).square().min(200) / 2).exp();
  }
  const Vector weights =
      nonnegative_least_squares(bells, values, Eigen::Map<Vector>(start.weights.data(), count));
  Bells found{{}, {}, (bells.lazyProduct(weights) - values).cwiseAbs().maxCoeff()};
  for (Index j = 0; j < count; ++j) {
    if (weights[j] == 0) continue;
    found.lengths.push_back(start.lengths[j]);
    found.weights.push_back(weights[j]);
  }
  return found;
}

// The lengths on offer close in on those that the last round took.
Bells fit_bells(const Lattice& lattice, const BatchFunction& correlation, double tolerance,
                const Workers& workers) {
  const double range = SmoothPart::range(lattice);
  const double nearest = std::max(lattice.shortest_step(), shortest_smooth_length(lattice) / 20);
  constexpr Index count = 200;
  Vector radii = Vector::Zero(count + 1);
  for (Index i = 0; i < count; ++i) {
    const double share = static_cast<double>(i) / (count - 1);
    radii[i] =
        i % 2 == 0 ? nearest * std::pow(range / nearest, share) : std::lerp(nearest, range, share);
    const double step = lattice.shortest_step();
    if (lattice.is_line()) radii[i] = std::floor(radii[i] / step) * step;
  }
  Vector values = radii;
  correlation(std::span(values.data(), values.size()));

  std::vector<double> ladder{nearest / 10, nearest / 4};
  while (ladder.back() < 1e4 * range) {
    ladder.push_back(ladder.back() * (ladder.back() < 3 * range ? 1.25 : 2));
  }
  Bells best;
  for (int round = 0, stalls = 0; round < 16 && stalls < 3 && best.miss > tolerance / 20; ++round) {
    workers.poll();
    Bells offer = best;
    const double ratio = 1 + std::ldexp(0.24, -round);
    for (const double length : best.lengths) {
      offer.lengths.insert(offer.lengths.end(), {length * ratio, length / ratio});
    }
    offer.lengths.insert(offer.lengths.end(), ladder.begin(), ladder.end());
    const double before = best.miss;
    best = weigh(std::move(offer), radii, values);
    stalls = best.miss > 0.8 * before ? stalls + 1 : 0;
  }
  return best;
}

}  // namespace

double SmoothPart::rest_reach(const Lattice& lattice) {
  return bell_reach * shortest_smooth_length(lattice);
}

double SmoothPart::range(const Lattice& lattice) {
  return std::max(lattice.diameter(), rest_reach(lattice)) * (1 + 1e-9);
}

std::optional<SmoothPart> SmoothPart::fit(const Lattice& lattice, const BatchFunction& correlation,
                                          double tolerance, const Workers& workers) {
  const Bells bells = fit_bells(lattice, correlation, tolerance, workers);
  const double shortest = shortest_smooth_length(lattice);
  if (bells.miss > 1e-2 || bells.lengths.empty() || std::ranges::max(bells.lengths) < shortest) {
    return std::nullopt;
  }
  std::vector<Bell> slow;
  for (std::size_t j = 0; j < bells.lengths.size(); ++j) {
    if (bells.lengths[j] >= shortest) slow.push_back({bells.lengths[j], bells.weights[j]});
  }
  std::ranges::sort(slow, {}, &Bell::length);
  const auto covariance = [&](std::span<double> distances) {
    for (double& r : distances) {
      double sum = 0;
      for (const auto [length, weight] : slow) {
        sum += weight * std::exp(-r / length * r / length / 2);
      }
      r = sum;
    }
  };
  return SmoothPart(Curve(covariance, {0, range(lattice)}, {1e-13}), BellField(lattice, slow));
}

}  // namespace variates::detail
