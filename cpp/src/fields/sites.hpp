#pragma once

#include <map>
#include <optional>

#include "core/simd.hpp"
#include "stationary/lattice.hpp"
#include "variates/fields/random_field.hpp"

namespace variates::detail {

/// Where a field has its values. A position is an offset from the first site, in the kernel's
/// lengths, and matrices of positions have one in each row.
class Sites {
 public:
  Sites(std::vector<GridAxis> grid, const Kernel& kernel);
  Sites(const Matrix& points, const Kernel& kernel);

  [[nodiscard]] bool is_grid() const { return !grid_.empty(); }
  [[nodiscard]] Index dimensions() const { return metric_.rows(); }

  /// The number of distinct sites, and of values, which count repeated points.
  [[nodiscard]] Index count() const { return count_; }
  [[nodiscard]] Index values() const { return site_of_.empty() ? count_ : std::ssize(site_of_); }

  /// The site of each value; empty if no point is repeated.
  [[nodiscard]] const std::vector<Index>& site_of() const { return site_of_; }

  [[nodiscard]] Matrix positions(const std::vector<Index>& sites) const;
  [[nodiscard]] Vector position(Index site) const { return positions({site}).transpose(); }
  [[nodiscard]] Vector position_of(const Vector& point) const {
    return metric_ * (point - origin_);
  }

  /// On a grid, the inverse of position_of.
  [[nodiscard]] Vector point_at(const Vector& position) const {
    return origin_ + inverse_metric_ * position;
  }

  /// The site that is nearest to a position, in the kernel's metric.
  [[nodiscard]] Index nearest(const Vector& position) const;

  /// The sites at the corners of a grid; none for points.
  [[nodiscard]] std::vector<Index> corners() const;

  /// The site that a point is at, but for rounding.
  [[nodiscard]] std::optional<Index> locate(const Vector& point) const;

  /// At least the longest distance between two sites.
  [[nodiscard]] double diameter() const;

  /// The lattice of a grid.
  [[nodiscard]] Lattice lattice() const;

  /// At most the shortest distance between two sites of a grid.
  [[nodiscard]] double shortest_lag() const;

  /// Whether a point is within a grid's box.
  [[nodiscard]] bool encloses(const Vector& point) const;

  /// The sites of a grid in a box around a point, with `side` of them along each axis, `stride`
  /// apart. The box keeps within the grid.
  [[nodiscard]] std::vector<Index> around(const Vector& point, Index side, Index stride) const;

  /// Sets of up to 512 sites, from close together to far apart.
  [[nodiscard]] std::vector<std::vector<Index>> probes() const;

 private:
  [[nodiscard]] Index longest_axis() const;
  [[nodiscard]] Index nearest_if_sheared(const Eigen::Vector2d& position) const;

  std::vector<GridAxis> grid_;
  Matrix metric_;
  Matrix inverse_metric_;
  Vector origin_;
  Index count_ = 1;
  Matrix positions_;
  std::vector<Index> site_of_;
  std::map<std::vector<double>, Index> site_at_;
};

/// From each of the positions to one.
void distances_to(const Eigen::Ref<const Matrix>& positions, const Vector& one,
                  std::span<double> out);

/// The diagonal of the box around some positions.
double extent_of(const Matrix& positions);

/// Refuses coordinates that are not finite, or whose squares would not be.
void check_coordinates(const Matrix& points);

}  // namespace variates::detail
