#pragma once

#include "fields/field_law.hpp"

namespace variates::detail {

/// Continues a draw of a grid to some other points. Each is drawn given the sites and the points
/// before it that tell most about it. Those are chosen one by one, from candidates at all distances
/// in the kernel's own metric, until no other has anything to add.
class OffGrid {
 public:
  /// The covariance of the grid's scores, which they have but for an error of the variance `noise`.
  struct Scores {
    const BatchFunction& covariance;
    double variance;
    double noise;
  };

  OffGrid(const Sites& sites, const Matrix& positions, const Scores& scores,
          const Workers& workers);

  /// Turns a normal for each point into its score.
  void draw(const double* grid, std::span<double> normals) const;

  /// The variance of the error in each point's score. Extrapolation magnifies the grid's.
  [[nodiscard]] Vector errors(double noise) const;

 private:
  struct Link {
    std::vector<std::pair<Index, double>> sites;  // with their weights
    std::vector<std::pair<Index, double>> points;
    double deviation = 0;
    double neglected = 0;  // the largest covariance of its own noise with a candidate
  };

  static Link link(const Sites& sites, const Matrix& positions, Index point, const Scores& scores);

  std::vector<Link> links_;
};

}  // namespace variates::detail
