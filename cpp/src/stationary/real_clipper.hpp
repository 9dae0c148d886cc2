#pragma once

#include "core/simd.hpp"
#include "numerics/line_fft.hpp"

namespace variates::detail {

/// Removes the negative eigenvalues of eight small symmetric matrices at once, by Jacobi's method.
class RealClipper {
 public:
  /// A matrix has `size` rows. The entries of its lower triangle come row by row, as the real parts
  /// of octets that are `stride` apart.
  RealClipper(Index size, Index stride)
      : size_(size), stride_(stride), matrix_(size * size), vectors_(size * size) {}

  /// Gives the size of the sum of the negative eigenvalues, with each matrix's taken `counts`
  /// times.
  double clip(Octet* entries, const std::array<double, fft_lanes>& counts);

 private:
  using Lanes = Eigen::Array<double, fft_lanes, 1>;

  [[nodiscard]] Lanes& at(Index a, Index b) { return matrix_[a * size_ + b]; }
  [[nodiscard]] bool is_diagonal();

  /// Turns the matrices in the plane of two axes, so that their entry for those is 0.
  void rotate(Index a, Index b);

  Index size_;
  Index stride_;
  std::vector<Lanes> matrix_;
  std::vector<Lanes> vectors_;  // a row for each eigenvector
};

}  // namespace variates::detail
