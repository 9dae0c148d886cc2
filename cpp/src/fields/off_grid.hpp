#pragma once

#include "fields/field_law.hpp"

namespace variates::detail {

/// Continues a draw of a grid to some other points. Each is drawn given the sites in boxes of all
/// sizes around it, and the nearest of the points before it, which screen off the rest.
class OffGrid {
 public:
  /// The points are in the caller's coordinates, a row each.
  OffGrid(const Sites& sites, const Matrix& points, const Curve& covariance,
          const Workers& workers);

  /// Turns a normal for each point into its score.
  void draw(const double* grid, std::span<double> normals) const;

 private:
  struct Link {
    std::vector<Index> sites;
    std::vector<Index> points;
    Vector weights;  // of the sites, and then the points
    double deviation = 0;
  };

  std::vector<Link> links_;
};

}  // namespace variates::detail
