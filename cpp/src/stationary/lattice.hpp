#pragma once

#include <cmath>
#include <functional>

#include "numerics/real_fft.hpp"

namespace variates::detail {

/// Takes some lags as their distances, with a column for each of a lattice's metrics. It replaces
/// the first column with the values for channel a at a point and channel b that far behind it.
/// Only on a line may (a, b) differ from (b, a), and not at the distance 0.
using ChannelFunction = std::function<void(Index a, Index b, Eigen::Ref<Matrix> distances)>;

/// The steps along a lattice's three axes, in a kernel's lengths.
struct LatticeMetric {
  /// A column for each step, turned so that the matrix is lower triangular.
  Eigen::Matrix3d steps = Eigen::Matrix3d::Identity();

  /// From the steps along the last axes, which are the columns.
  static LatticeMetric of(Matrix given);

  [[nodiscard]] bool is_sheared() const {
    return steps(1, 0) != 0 || steps(2, 0) != 0 || steps(2, 1) != 0;
  }

  /// The distances of the lags from `lag` on along the last axis.
  void distances(const Triple& lag, std::span<double> out) const;

  /// The longest distance among lags of up to these sizes.
  [[nodiscard]] double diagonal(const Triple& lag) const;

  /// The most steps along each axis that a lag of the distance 1 can have.
  [[nodiscard]] Eigen::Array3d steps_within_one() const;
};

/// Evenly spaced points. Axes with a single point come first.
struct Lattice {
  Triple size;
  std::vector<LatticeMetric> metrics = {LatticeMetric()};

  /// For each axis, whether its last point adjoins its first.
  std::array<bool, 3> periodic = {};

  [[nodiscard]] bool is_line() const { return size[0] * size[1] == 1; }
  [[nodiscard]] bool is_periodic() const { return periodic[0] || periodic[1] || periodic[2]; }

  /// Whether an axis has two ends, beyond which a torus may be padded.
  [[nodiscard]] bool is_open(int axis) const {
    return !periodic[axis] && (size[axis] > 1 || axis == 2);
  }

  /// The longest lag along each axis. On a periodic one, lags go the shorter way round.
  [[nodiscard]] Triple last_lag() const;

  /// The same points with one of the metrics.
  [[nodiscard]] Lattice in_metric(Index metric) const {
    return {size, {metrics[metric]}, periodic};
  }

  /// A row for each of `count` lags from `lag` on along the last axis, and a column for each
  /// metric.
  [[nodiscard]] Matrix distances(const Triple& lag, Index count) const;

  /// The values of a function at those lags.
  void evaluate(const ChannelFunction& f, Index a, Index b, const Triple& lag,
                std::span<double> out) const;

  /// The longest distance in any metric among lags of up to these sizes.
  [[nodiscard]] double diagonal(const Triple& lag) const;
  [[nodiscard]] double diameter() const { return diagonal(last_lag()); }

  /// The most that any metric has.
  [[nodiscard]] Eigen::Array3d steps_within_one() const;

  /// At most the shortest distance between two points, in any metric.
  [[nodiscard]] double shortest_lag() const;

  /// The radius of the largest ball of lags that no open axis cuts off.
  [[nodiscard]] double inner_radius() const;
};

}  // namespace variates::detail
