#include "aggregate/driver_product.hpp"

#include <array>
#include <cmath>

#include "core/simd.hpp"

namespace variates::detail {
namespace {

constexpr int product_rounds = 25;

using StepTerms = std::array<simd::Doubles, DriverProduct::steps>;

double whole_shift(Index step) { return static_cast<double>(step - DriverProduct::farthest); }

// The shift s has the density exp(s z - s²/2) over the model's. These are the factors without z.
std::array<double, DriverProduct::steps> step_factors(const Matrix& masses, Index normal) {
  std::array<double, DriverProduct::steps> factors{};
  for (Index a = 0; a < DriverProduct::steps; ++a) {
    factors[a] = masses(normal, a) * std::exp(-whole_shift(a) * whole_shift(a) / 2);
  }
  return factors;
}

// Beyond these ends the model has no probability that a double could hold.
simd::Doubles bounded_normal(simd::Doubles z) {
  return simd::max(simd::min(z, simd::broadcast(60.0)), simd::broadcast(-60.0));
}

// One step of expectation and maximisation for a normal, given exp(z) for whole registers of rows.
void improve_masses(Matrix& masses, Index normal, const Matrix& powers, const Vector& weights) {
  const auto factors = step_factors(masses, normal);
  StepTerms claims{};
  for (Index i = 0; i < weights.size(); i += simd::width) {
    const simd::Doubles base = simd::load(&powers(i, normal));
    simd::Doubles claim = simd::load(&weights[i]) / simd::polynomial(factors, base);
    for (simd::Doubles& sum : claims) {
      sum += claim;
      claim *= base;
    }
  }
  for (Index a = 0; a < DriverProduct::steps; ++a) {
    masses(normal, a) = factors[a] * simd::sum(claims[a]);
  }
}

}  // namespace

DriverProduct DriverProduct::fit(const Eigen::Ref<const Matrix>& normals, const Vector& weights,
                                 const Workers& workers) {
  const Index k = normals.cols();
  Vector padded = Vector::Zero(round_up(weights.size(), simd::width));
  padded.head(weights.size()) = weights / weights.sum();
  Matrix powers = Matrix::Ones(padded.size(), k);
  Matrix masses(k, steps);
  for (Index a = 0; a < steps; ++a) {
    masses.col(a).setConstant(std::exp(-2 * std::abs(whole_shift(a))));
  }
  for (Index f = 0; f < k; ++f) {
    workers.poll();
    simd::transform({normals.col(f).data(), static_cast<std::size_t>(normals.rows())},
                    &powers(0, f), [](simd::Doubles z) { return simd::exp(bounded_normal(z)); });
    for (int round = 0; round < product_rounds; ++round) improve_masses(masses, f, powers, padded);
  }
  // Noise in many normals multiplies up, so each borrows from the average of all.
  const auto count = static_cast<double>(k);
  const double borrowed = count / (count + 0.5 / padded.squaredNorm());
  for (Index a = 0; a < steps; ++a) {
    const double average = masses.col(a).sum() / count;
    for (double& mass : masses.col(a)) mass += borrowed * (average - mass);
  }
  return DriverProduct(std::move(masses));
}

double DriverProduct::shift(Index normal, double uniform) const {
  Index step = 0;
  while (step + 1 < steps && (uniform -= masses_(normal, step)) >= 0) ++step;
  return whole_shift(step);
}

Vector DriverProduct::logs(const Eigen::Ref<const Matrix>& normals) const {
  Vector sum = Vector::Zero(normals.rows());
  Vector part(normals.rows());
  for (Index f = 0; f < normals.cols(); ++f) {
    const auto factors = step_factors(masses_, f);
    simd::transform({normals.col(f).data(), static_cast<std::size_t>(normals.rows())}, part.data(),
                    [&](simd::Doubles any) {
                      const simd::Doubles z = bounded_normal(any);
                      return simd::log(simd::polynomial(factors, simd::exp(z))) +
                             whole_shift(0) * z;
                    });
    sum += part;
  }
  return sum;
}

}  // namespace variates::detail
