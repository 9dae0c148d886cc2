#pragma once

#include <array>
#include <vector>

#include "variates/fields/random_field.hpp"

namespace variates::detail {

/// Finds a grid's nearest site in any metric. Where the metric is so thin and so tilted that
/// thousands of rows would have to be tried, it finds a near one.
class GridSearch {
 public:
  /// `metric` turns an offset in space into one whose norm is the distance.
  GridSearch(const std::vector<GridAxis>& grid, const std::vector<bool>& periodic,
             const Matrix& metric);

  /// For a point at this offset in space from the first site.
  [[nodiscard]] Index nearest(const Vector& offset) const;

 private:
  struct Axis {
    Index coordinate = -1;
    Index count = 1;
    Index stride = 0;
    double step = 1;
    bool is_periodic = false;
    Eigen::Vector3d in_metric = Eigen::Vector3d::Zero();  // its step
  };
  class Query;

  std::array<Axis, 3> axes_;  // Those with one point come first, and then the longest steps.
  bool is_sheared_ = false;
};

}  // namespace variates::detail
