#pragma once

#include <span>
#include <vector>

#include "variates/core/types.hpp"

namespace variates::detail {

/// Positions or offsets, one in each row.
using Offsets = Eigen::Ref<const Matrix>;

/// Of some lags, with a row for each lag and a column for each metric.
using Distances = Eigen::Ref<const Matrix>;

/// How offsets between positions become the distances that a field's kernels take. Kernels with
/// the same directions and ratios of lengths share a metric. The first is the plain norm.
class Metrics {
 public:
  Metrics() = default;
  explicit Metrics(Index dimensions) : maps_{Matrix::Identity(dimensions, dimensions)} {}

  /// The distance in the metric `index`, times `stretch`.
  struct Scaled {
    Index index;
    double stretch;
  };

  /// Finds or adds the metric for the norm of `map` times an offset.
  Scaled add(const Matrix& map);

  /// Makes offsets go the shorter way round. An offset has gone round an axis `turns` · offset
  /// times, and each time that is `period`.
  void add_period(const Vector& period, const Vector& turns);

  [[nodiscard]] Index count() const { return std::ssize(maps_); }
  [[nodiscard]] Index dimensions() const { return maps_.front().cols(); }
  [[nodiscard]] const Matrix& map(Index k) const { return maps_[k]; }
  [[nodiscard]] bool is_periodic() const { return !periods_.empty(); }

  /// Whether the norm of an offset is all that counts.
  [[nodiscard]] bool is_radial() const { return count() == 1 && !is_periodic(); }

  /// Writes the Distances from each of the positions to one.
  void distances(const Offsets& positions, const Vector& one, Eigen::Ref<Matrix> out) const;
  [[nodiscard]] Matrix distances(const Offsets& offsets) const;

 private:
  std::vector<Matrix> maps_;
  std::vector<std::pair<Vector, Vector>> periods_;
};

/// The norms of the offsets from each of the positions to one.
void distances_to(const Offsets& positions, const Vector& one, std::span<double> out);

/// The diagonal of the box around some positions.
double extent_of(const Matrix& positions);

}  // namespace variates::detail
