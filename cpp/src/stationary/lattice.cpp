#include "stationary/lattice.hpp"

#include "core/simd.hpp"

namespace variates::detail {

// Gram and Schmidt's method, from the last step to the first.
LatticeMetric LatticeMetric::of(Matrix given) {
  LatticeMetric metric;
  const Index skipped = 3 - given.cols();
  for (Index a = given.cols() - 1; a >= 0; --a) {
    const double whole = given.col(a).norm();
    for (Index b = given.cols() - 1; b > a; --b) {
      const double shear = given.col(a).dot(given.col(b));
      if (std::abs(shear) <= 1e-14 * whole) continue;
      metric.steps(skipped + b, skipped + a) = shear;
      given.col(a) -= shear * given.col(b);
    }
    metric.steps(skipped + a, skipped + a) = std::max(given.col(a).norm(), 1e-14 * whole);
    given.col(a) /= metric.steps(skipped + a, skipped + a);
  }
  return metric;
}

void LatticeMetric::distances(const Triple& lag, std::span<double> out) const {
  const Eigen::Vector3d start =
      static_cast<double>(lag[0]) * steps.col(0) + static_cast<double>(lag[1]) * steps.col(1);
  const double across = start[0] * start[0] + start[1] * start[1];
  const double shift = start[2];
  const double step = steps(2, 2);
  simd::Doubles next = static_cast<double>(lag[2]) + simd::iota();
  simd::transform(out, out.data(), [&](simd::Doubles /*old*/) {
    const simd::Doubles along = next * step + shift;
    next += static_cast<double>(simd::width);
    return across == 0 ? simd::abs(along) : simd::sqrt(across + along * along);
  });
}

double LatticeMetric::diagonal(const Triple& lag) const {
  double longest = 0;
  for (const Index i : {lag[0], -lag[0]}) {
    for (const Index j : {lag[1], -lag[1]}) {
      double distance = 0;
      distances({i, j, lag[2]}, {&distance, 1});
      longest = std::max(longest, distance);
    }
  }
  return longest;
}

// They are the norms of the rows of the inverse of `steps`.
Eigen::Array3d LatticeMetric::steps_within_one() const {
  Eigen::Matrix3d inverse = Eigen::Matrix3d::Identity();
  for (int a = 0; a < 3; ++a) {
    for (int b = 0; b < a; ++b) inverse.row(a) -= steps(a, b) * inverse.row(b);
    inverse.row(a) /= steps(a, a);
  }
  return inverse.rowwise().norm();
}

Triple Lattice::last_lag() const {
  Triple last{};
  for (int axis = 0; axis < 3; ++axis) {
    last[axis] = periodic[axis] ? size[axis] / 2 : size[axis] - 1;
  }
  return last;
}

Matrix Lattice::distances(const Triple& lag, Index count) const {
  Matrix all(count, std::ssize(metrics));
  for (Index k = 0; k < all.cols(); ++k) {
    metrics[k].distances(lag, std::span(all.col(k).data(), count));
  }
  return all;
}

void Lattice::evaluate(const ChannelFunction& f, Index a, Index b, const Triple& lag,
                       std::span<double> out) const {
  Eigen::Map<Matrix> values(out.data(), std::ssize(out), 1);
  if (metrics.size() == 1) {
    metrics[0].distances(lag, out);
    f(a, b, values);
    return;
  }
  Matrix all = distances(lag, values.rows());
  f(a, b, all);
  values = all.col(0);
}

double Lattice::diagonal(const Triple& lag) const {
  double longest = 0;
  for (const LatticeMetric& metric : metrics) longest = std::max(longest, metric.diagonal(lag));
  return longest;
}

Eigen::Array3d Lattice::steps_within_one() const {
  Eigen::Array3d most = Eigen::Array3d::Zero();
  for (const LatticeMetric& metric : metrics) most = most.max(metric.steps_within_one());
  return most;
}

double Lattice::shortest_lag() const {
  const Eigen::Array3d steps = steps_within_one();
  double most = steps[2];
  for (int axis = 0; axis < 2; ++axis) most = std::max(most, size[axis] > 1 ? steps[axis] : 0);
  return 1 / most;
}

double Lattice::inner_radius() const {
  const Eigen::Array3d steps = steps_within_one();
  double radius = HUGE_VAL;
  for (int axis = 0; axis < 3; ++axis) {
    if (is_open(axis)) radius = std::min(radius, static_cast<double>(size[axis] - 1) / steps[axis]);
  }
  return radius;
}

}  // namespace variates::detail
