#pragma once

#include <mutex>
#include <optional>

#include "core/simd.hpp"
#include "fields/field_target.hpp"
#include "stationary/lattice.hpp"

namespace variates::detail {

class PointTree;

/// Where a field has its values. A position is an offset from a central or the first site, in the
/// kernel's lengths, and matrices of positions have one in each row.
class Sites {
 public:
  /// A grid of latitudes and longitudes becomes points.
  static Sites of(const std::vector<GridAxis>& grid, const FieldTarget& target,
                  const FieldOptions& options);
  static Sites of(const Matrix& points, const FieldTarget& target, const FieldOptions& options);

  [[nodiscard]] bool is_grid() const { return !grid_.empty(); }
  [[nodiscard]] const std::vector<GridAxis>& grid() const { return grid_; }

  /// Of positions, and of points. They differ on the sphere.
  [[nodiscard]] Index dimensions() const { return metric_.rows(); }
  [[nodiscard]] Index coordinates() const { return is_on_sphere_ ? 2 : dimensions(); }

  /// The target's, with a periodic grid's periods.
  [[nodiscard]] const Metrics& metrics() const { return metrics_; }

  /// For each axis of a grid, whether it is periodic.
  [[nodiscard]] const std::vector<bool>& periodic() const { return periodic_; }

  /// Refuses points that can't be in this field's space.
  void check(const Matrix& points) const;

  /// The coordinates of every site.
  [[nodiscard]] Matrix points() const;

  /// The same coordinates for all ways to name a point, as with longitudes that are 360 apart.
  [[nodiscard]] Vector canonical(Vector point) const;

  /// The number of distinct sites, and of values, which count repeated points.
  [[nodiscard]] Index count() const { return count_; }
  [[nodiscard]] Index values() const { return site_of_.empty() ? count_ : std::ssize(site_of_); }

  /// The site of each value; empty if no point is repeated.
  [[nodiscard]] const std::vector<Index>& site_of() const { return site_of_; }

  [[nodiscard]] Matrix positions(const std::vector<Index>& sites) const;
  [[nodiscard]] Vector position(Index site) const { return positions({site}).transpose(); }
  [[nodiscard]] Vector position_of(const Vector& point) const;

  /// On a grid, the inverse of position_of.
  [[nodiscard]] Vector point_at(const Vector& position) const {
    return origin_ + inverse_metric_ * position;
  }

  /// On a grid, what turns an offset in space into one between positions, and back.
  [[nodiscard]] const Matrix& to_position() const { return metric_; }
  [[nodiscard]] const Matrix& to_space() const { return inverse_metric_; }

  /// The site that is nearest to a position, in the kernel's metric.
  [[nodiscard]] Index nearest(const Vector& position) const;

  /// The sites at the corners of a grid; none for points.
  [[nodiscard]] std::vector<Index> corners() const;

  /// The site that a point is at, but for rounding.
  [[nodiscard]] std::optional<Index> locate(const Vector& point) const;

  /// At least the longest distance between two sites.
  [[nodiscard]] double diameter() const;

  /// The lattice of a grid, with all the metrics.
  [[nodiscard]] Lattice lattice() const;

  /// At most the shortest distance between two sites of a grid.
  [[nodiscard]] double shortest_lag() const;

  /// Whether a point is within a grid's box.
  [[nodiscard]] bool encloses(const Vector& point) const;

  /// The sites of a grid in a box around a point, with `side` of them along each axis, `stride`
  /// apart. The box keeps within the grid, or goes round a periodic axis.
  [[nodiscard]] std::vector<Index> around(const Vector& point, Index side, Index stride) const;

  /// Sets of up to 512 sites, from close together to far apart.
  [[nodiscard]] std::vector<std::vector<Index>> probes() const;

 private:
  Sites(const FieldTarget& target, bool is_on_sphere);
  void set_grid(std::vector<GridAxis> grid, const std::vector<bool>& periodic);
  void set_points(Matrix points);

  /// The slot of `table_` that has the site at these canonical coordinates, or else an empty one.
  [[nodiscard]] std::size_t slot_of(
      const Eigen::Ref<const Vector, 0, Eigen::InnerStride<>>& point) const;

  [[nodiscard]] Matrix grid_positions(const std::vector<Index>& sites) const;
  [[nodiscard]] std::optional<Index> locate_on_grid(const Vector& point) const;
  [[nodiscard]] Index nearest_on_grid(const Vector& position) const;
  [[nodiscard]] Index longest_axis() const;

  std::vector<GridAxis> grid_;
  std::vector<bool> periodic_;
  bool is_on_sphere_;
  Metrics metrics_;
  Matrix metric_;
  Matrix inverse_metric_;
  Vector origin_;
  Index count_ = 1;
  Matrix positions_;
  std::vector<Index> site_of_;

  // Of the positions, made when the nearest is first asked for.
  struct LateTree {
    std::once_flag once;
    std::shared_ptr<const PointTree> tree;
  };
  std::shared_ptr<LateTree> late_ = std::make_shared<LateTree>();

  Matrix points_;                    // of the sites, unless they are a grid
  Matrix given_points_;              // on the sphere, with the longitudes as they were given
  std::vector<std::int32_t> table_;  // a hash table of those, with -1 in the empty slots
};

/// The rows of coordinates of a grid, of which the last axis changes fastest.
Matrix points_of(const std::vector<GridAxis>& grid);

/// Refuses coordinates that are not finite, or whose squares would not be.
void check_coordinates(const Matrix& points);

}  // namespace variates::detail
