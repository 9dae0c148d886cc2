#include "linalg/spectrum.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "core/simd.hpp"
#include "linalg/divide_and_conquer.hpp"
#include "linalg/tridiagonal.hpp"

namespace variates::detail {
namespace {

// Divides by a power of 2 near the largest entry, and returns that, or 0 for a matrix of zeros.
double scale_to_one(Matrix& symmetric) {
  if (symmetric.size() == 0) return 0;
  const double largest = symmetric.cwiseAbs().maxCoeff<Eigen::PropagateNaN>();
  if (!std::isfinite(largest)) throw std::runtime_error("A matrix has entries that overflow.");
  if (largest < 1e-300) return 0;
  const double scale = std::ldexp(1.0, std::ilogb(largest));
  symmetric *= 1 / scale;
  return scale;
}

// The least eigenvalue of side T. It is above x exactly if side T - x I has only positive pivots,
// which is tested at several x at once.
double least_of(const Tridiagonal& t, double side) {
  const Vector& beside = t.beside();
  double high = (side * t.diagonal()).minCoeff();
  double low = high - 2 * beside.cwiseAbs().maxCoeff();
  const double precision = 2e-16 * std::max({std::abs(low), std::abs(high), 1.0});
  for (double stride = high - low; stride > precision;) {
    stride /= simd::width + 1;
    const simd::Doubles x = low + (simd::iota() + 1.0) * stride;
    simd::Doubles carried{};
    simd::Doubles least = simd::broadcast(1.0);
    for (Index k = 0; k < beside.size(); ++k) {
      const simd::Doubles pivot = (side * t.diagonal()(k) - x) - carried;
      least = simd::min(pivot, least);
      carried = beside(k) * beside(k) / pivot;
    }
    low += std::countr_one(simd::lane_bits(least > 0.0)) * stride;
    high = low + stride;
  }
  return (low + high) / 2;
}

}  // namespace

Spectrum spectrum(Matrix symmetric, const Workers& workers) {
  const Index n = symmetric.rows();
  const double scale = scale_to_one(symmetric);
  if (scale == 0) return {Vector::Zero(n), Matrix::Identity(n, n)};
  const Tridiagonal reduced(std::move(symmetric), workers);
  Spectrum result = tridiagonal_spectrum(reduced.diagonal(), reduced.beside(), workers);
  reduced.rotate_back(result.vectors, workers);
  result.values *= scale;
  return result;
}

double smallest_eigenvalue(Matrix symmetric, const Workers& workers) {
  const double scale = scale_to_one(symmetric);
  return scale == 0 ? 0 : scale * least_of(Tridiagonal(std::move(symmetric), workers), 1);
}

double spectral_norm(Matrix symmetric, const Workers& workers) {
  const double scale = scale_to_one(symmetric);
  if (scale == 0) return 0;
  const Tridiagonal reduced(std::move(symmetric), workers);
  return -scale * std::min(least_of(reduced, 1), least_of(reduced, -1));
}

}  // namespace variates::detail
