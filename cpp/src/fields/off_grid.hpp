#pragma once

#include "core/function_ref.hpp"
#include "fields/sites.hpp"

namespace variates::detail {

/// Continues a draw of a grid to some other points. Each is drawn given the sites and the points
/// before it that tell most about it. Those are chosen one by one, from candidates at all distances
/// in each of the kernel's metrics, until no other has anything to add.
class OffGrid {
 public:
  /// The covariance of the grid's scores, which they have but for an error of the variance `noise`.
  struct Scores {
    /// Writes the continuous part for a channel at one position, with a row for each of some
    /// positions and a column for each channel there.
    FunctionRef<void(const Offsets&, const Vector& one, Index channel, Eigen::Ref<Matrix>)> column;

    Matrix at_site;
    Matrix nugget;
    std::vector<Index> metrics;  // those of the sites that it goes by
    double noise;
  };

  OffGrid(const Sites& sites, const Matrix& positions, const Scores& scores,
          const Workers& workers);

  /// Turns a normal for each channel of each point into its score.
  void draw(const double* grid, std::span<double> normals) const;

  /// The variance of the error in each of those scores. Extrapolation magnifies the grid's.
  [[nodiscard]] Vector errors(double noise) const;

 private:
  struct Link {
    std::vector<std::pair<Index, double>> sites;  // their places, with their weights
    std::vector<std::pair<Index, double>> points;
    double deviation = 0;
    double neglected = 0;  // the largest covariance of its own noise with a candidate
  };

  class Linker;

  std::vector<Link> links_;
};

}  // namespace variates::detail
