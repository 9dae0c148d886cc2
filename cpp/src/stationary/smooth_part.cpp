#include "stationary/smooth_part.hpp"

#include <algorithm>

#include "core/simd.hpp"
#include "linalg/spectrum.hpp"
#include "numerics/nonnegative.hpp"

namespace variates::detail {
namespace {

// exp(-r² / 2) is below 1e-7 from here on.
constexpr double bell_reach = 5.7;

// At this distance in its metric, nothing is left of any built-in kernel.
constexpr double beyond_all_kernels = 1e30;

// Where the bells are divided. The torus must hold the short ones, and the coarse grids the long.
double shortest_smooth_length(const Lattice& lattice) {
  const auto nanoseconds = [&](double length) {
    double torus = 1;
    for (int axis = 0; axis < 3; ++axis) {
      const auto last = static_cast<double>(lattice.size[axis] - 1);
      const double steps = bell_reach * length * lattice.steps_within_one()[axis];
      if (last > 0) torus *= steps + std::max(last, lattice.is_line() ? steps : 0);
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

// A row for each radius, and a column for each length.
Matrix bell_table(const Vector& radii, const std::vector<double>& lengths) {
  Matrix bells(radii.size(), std::ssize(lengths));
  for (Index j = 0; j < bells.cols(); ++j) {
    bells.col(j) = (-(radii.array() / lengths[j]).square().min(200) / 2).exp();
  }
  return bells;
}

// From the weights that `start` has; the result has only the lengths with some weight.
Bells weigh(Bells start, const Vector& radii, const Vector& values) {
  const Index count = std::ssize(start.lengths);
  start.weights.resize(count);
  const Matrix bells = bell_table(radii, start.lengths);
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

// The distances at which bells are fitted. The first is the nearest but for the last, which is 0.
Vector fitted_radii(const Lattice& lattice) {
  const double range = SmoothPart::range(lattice);
  const double step = lattice.shortest_lag();
  const double nearest = std::max(step, shortest_smooth_length(lattice) / 20);
  constexpr Index count = 200;
  Vector radii = Vector::Zero(count + 1);
  for (Index i = 0; i < count; ++i) {
    const double share = static_cast<double>(i) / (count - 1);
    radii[i] =
        i % 2 == 0 ? nearest * std::pow(range / nearest, share) : std::lerp(nearest, range, share);
    if (lattice.is_line()) radii[i] = std::floor(radii[i] / step) * step;
  }
  return radii;
}

// The lengths on offer close in on those that the last round took.
Bells fit_bells(const Vector& radii, const Vector& values, double aim, const Workers& workers) {
  const double range = radii.maxCoeff();
  std::vector<double> ladder{radii[0] / 10, radii[0] / 4};
  while (ladder.back() < 1e4 * range) {
    ladder.push_back(ladder.back() * (ladder.back() < 3 * range ? 1.25 : 2));
  }
  Bells best;
  for (int round = 0, stalls = 0; round < 16 && stalls < 3 && best.miss > aim; ++round) {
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

// The x that minimises |a x - b|² + ridge² |x|² for each column b, by Gram and Schmidt's method.
Matrix damped_least_squares(const Matrix& a, const Matrix& b, double ridge) {
  const Index n = a.cols();
  Matrix both = Matrix::Zero(a.rows() + n, n + b.cols());
  both.topRows(a.rows()) << a, b;
  both.bottomRows(n).diagonal().setConstant(ridge);
  Matrix upper(n, both.cols());
  for (Index j = 0; j < n; ++j) {
    both.col(j) /= upper(j, j) = both.col(j).norm();
    for (Index k = j + 1; k < both.cols(); ++k) {
      upper(j, k) = both.col(j).dot(both.col(k));
      both.col(k) -= upper(j, k) * both.col(j);
    }
  }
  Matrix x = upper.rightCols(b.cols());
  for (Index j = n - 1; j >= 0; --j) {
    for (Index k = j + 1; k < n; ++k) x.row(j) -= upper(j, k) * x.row(k);
    x.row(j) /= upper(j, j);
  }
  return x;
}

// Gives each of the bells of the channels' mean a matrix, as a row, and returns the miss. `values`
// has the channels' matrix at each radius. Many weights fit those, and the ones that keep closest
// to a common matrix are the likeliest to be positive semidefinite. So the damping starts strong.
double share_bells(const Bells& mean, const Vector& radii, const Matrix& values, Index channels,
                   double aim, Matrix& best) {
  const Matrix bells = bell_table(radii, mean.lengths);
  const Vector weights = Vector::Map(mean.weights.data(), bells.cols());
  const Vector roots = weights.cwiseSqrt();
  const Matrix common =
      weights.lazyProduct(values.colwise().sum()) / bells.lazyProduct(weights).sum();
  const Matrix rest = values - bells.lazyProduct(common);
  double least = HUGE_VAL;
  for (int digits = 2; digits <= 8 && least > aim; ++digits) {
    const Matrix moves =
        damped_least_squares(bells * roots.asDiagonal(), rest, std::pow(0.1, digits));
    Matrix shared = common + roots.asDiagonal() * moves;
    for (auto row : shared.rowwise()) {
      const Spectrum eigen = spectrum(row.reshaped(channels, channels), Workers());
      const Matrix factor = eigen.vectors * eigen.values.cwiseMax(0).cwiseSqrt().asDiagonal();
      row = Matrix(factor.lazyProduct(factor.transpose())).reshaped().transpose();
    }
    const double miss = (bells.lazyProduct(shared) - values).cwiseAbs().maxCoeff();
    if (!(miss < least)) continue;
    least = miss;
    best = shared;
  }
  return least;
}

// All the bells of a correlation; none if it is far from being a sum of them.
std::vector<Bell> bells_of(const Lattice& lattice, Index channels,
                           const ChannelFunction& correlation, double aim, const Workers& workers) {
  const Vector radii = fitted_radii(lattice);
  Matrix values = radii.replicate(1, channels * channels);
  Vector mean = Vector::Zero(radii.size());
  for (Index k = 0; k < values.cols(); ++k) {
    correlation(k / channels, k % channels, values.middleCols(k, 1));
    if (k / channels == k % channels) mean += values.col(k) / static_cast<double>(channels);
  }
  // The bells that meet the mean far more closely than they need to serve each pair too.
  const Bells found = fit_bells(radii, mean, channels > 1 ? aim / 1000 : aim, workers);
  if (found.miss > 1e-2 || found.lengths.empty()) return {};
  Matrix weights = Vector::Map(found.weights.data(), std::ssize(found.weights));
  if (channels > 1 && share_bells(found, radii, values, channels, aim / 10, weights) > 1e-2) {
    return {};
  }
  std::vector<Bell> bells;
  bells.reserve(weights.rows());
  for (Index j = 0; j < weights.rows(); ++j) {
    bells.push_back({found.lengths[j], weights.row(j).reshaped(channels, channels)});
  }
  return bells;
}

}  // namespace

double SmoothPart::rest_reach(const Lattice& lattice) {
  return bell_reach * shortest_smooth_length(lattice);
}

double SmoothPart::range(const Lattice& lattice) {
  return std::max(lattice.diameter(), rest_reach(lattice)) * (1 + 1e-9);
}

std::optional<SmoothPart> SmoothPart::fit(const Lattice& lattice, Index channels,
                                          const ChannelFunction& correlation, double tolerance,
                                          const Workers& workers) {
  std::vector<Bell> slow = bells_of(lattice, channels, correlation, tolerance / 20, workers);
  const double shortest = shortest_smooth_length(lattice);
  std::erase_if(slow, [&](const Bell& bell) { return bell.length < shortest; });
  if (slow.empty()) return std::nullopt;
  std::ranges::sort(slow, {}, &Bell::length);
  std::vector<Curve> curves;
  for (const ChannelPair pair : channel_pairs(channels)) {
    workers.poll();
    const auto covariance = [&](std::span<double> distances) {
      for (double& r : distances) {
        double sum = 0;
        for (const auto& [length, weights] : slow) {
          sum += weights(pair.a, pair.b) * std::exp(-r / length * r / length / 2);
        }
        r = sum;
      }
    };
    curves.push_back(Curve(covariance, {0, range(lattice)}, {1e-13}));
  }
  return SmoothPart(std::move(curves), BellField(lattice, slow));
}

// No two points are beyond a part's
// range. There it is 0, or with several metrics goes on as at the range, so that the others last.
ChannelFunction remainder_of(ChannelFunction whole, const Lattice& lattice,
                             std::shared_ptr<const SmoothParts> smooth) {
  if (!smooth) return whole;
  return [whole = std::move(whole), smooth = std::move(smooth),
          is_radial = lattice.metrics.size() == 1](Index a, Index b, Eigen::Ref<Matrix> distances) {
    constexpr Index batch = 256;
    using DistanceBatch = Eigen::Array<double, Eigen::Dynamic, 1, 0, batch>;
    for (Index first = 0; first < distances.rows(); first += batch) {
      auto part = distances.middleRows(first, std::min(batch, distances.rows() - first));
      const DistanceBatch given = part.col(0);
      DistanceBatch slow = DistanceBatch::Zero(part.rows());
      double range = 0;
      for (const auto& [metric, each] : *smooth) {
        const Curve& curve = each.covariance(a, b);
        range = curve.segments().back().to;
        DistanceBatch own = part.col(metric) = part.col(metric).cwiseMin(range);
        curve(std::span(own.data(), own.size()));
        slow += own;
      }
      whole(a, b, part);
      part.col(0) = (given <= (is_radial ? range : HUGE_VAL)).select(part.col(0).array() - slow, 0);
    }
  };
}

ChannelFunction alone_in(const ChannelFunction& whole, Index metric, Index metrics) {
  return [&whole, metric, metrics](Index a, Index b, Eigen::Ref<Matrix> distances) {
    Matrix all = Matrix::Constant(distances.rows(), metrics, beyond_all_kernels);
    all.col(metric) = distances;
    whole(a, b, all);
    distances = all.col(0);
  };
}

}  // namespace variates::detail
