#pragma once

#include <vector>

#include "stationary/lattice.hpp"
#include "variates/random/stream.hpp"

namespace variates::detail {

/// The covariances weights exp(-r² / 2 length²), with a row and a column for each channel.
struct Bell {
  double length;
  Matrix weights;
};

/// Gaussian channels on a lattice with one metric, whose covariance is a sum of bells, to about
/// 1e-7.
///
/// Each bell is white noise on a coarse grid, blurred by a Gaussian. Two blurs in a row make a
/// wider one, so the long bells pass through ever finer grids, and only the last blur is at the
/// lattice's size.
class BellField {
 public:
  /// The bells must ascend in length.
  BellField(const Lattice& lattice, std::span<const Bell> bells);

  /// The points of the finest coarse grid, if the shortest bell has this length.
  static double coarse_cells(const Lattice& lattice, double length);

  /// Adds a draw to the values of the lattice's points, whose channels are adjacent.
  void add_draw(Stream& stream, double* values, const Workers& workers) const;

 private:
  /// The point p = (i, j, k) is at first + p step + shear p. The shear is strictly lower
  /// triangular.
  struct Grid {
    Triple size;
    std::array<double, 3> first;
    std::array<double, 3> step;
    Eigen::Matrix3d shear = Eigen::Matrix3d::Zero();

    static Grid of(const Lattice& lattice);
    [[nodiscard]] double extent(int axis) const;
    [[nodiscard]] Grid around(double blur_variance) const;
  };

  /// Its values, which are white noise or come from later layers, are blurred onto an earlier one.
  struct Layer {
    Grid grid;
    std::size_t onto;
    Matrix factor;  // turns normals into its white noise
  };

  static void add_blurred(const Grid& from, const double* source, const Grid& to, double* target,
                          const Workers& workers);

  Index channels_;
  std::vector<Layer> layers_;  // The first is the lattice.
};

}  // namespace variates::detail
