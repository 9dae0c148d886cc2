#include "estimates/kernel_curve.hpp"

#include <cmath>

namespace variates::detail {
namespace {

// A correlation and its slope by the square, and the derivatives of both by log nu.
using CurveNodes = std::array<simd::Doubles, 4>;

struct MaternBell {
  double rate;
  double weight;
  double by_log_nu;
};

// Matérn's function is the mean of exp(-r² / 2g) over a gamma law of g with mean 1 and shape nu.
// These are the terms of the trapezoidal rule in log g, by ascending rate.
std::vector<MaternBell> matern_bells(double nu) {
  const double step = std::min(0.35, 0.5 / std::sqrt(nu));
  std::vector<MaternBell> bells;
  double total = 0;
  double mean = 0;
  for (int k = 24;; --k) {
    const double log_weight = nu * (k * step - std::expm1(k * step));
    if (log_weight < -30 && k < 0) break;
    if (log_weight < -30) continue;
    const double weight = std::exp(log_weight);
    total += weight;
    mean += weight * log_weight;
    if (k * step > -45) bells.push_back({std::exp(-k * step) / 2, weight, log_weight});
  }
  for (MaternBell& bell : bells) {
    bell.weight /= total;
    bell.by_log_nu = bell.weight * (bell.by_log_nu - mean / total);
  }
  return bells;
}

CurveNodes matern_nodes(const std::vector<MaternBell>& bells, simd::Doubles squares) {
  CurveNodes sums{};
  for (const auto& [rate, weight, by_log_nu] : bells) {
    if (rate * squares[0] > 45) break;
    const simd::Doubles x = rate * squares;
    const simd::Doubles value = x[0] < 1e-5 ? 1.0 - x * (1.0 - x / 2) : simd::exp(-x);
    sums[0] += weight * value;
    sums[1] -= weight * rate * value;
    sums[2] += by_log_nu * value;
    sums[3] -= by_log_nu * rate * value;
  }
  return sums;
}

CurveNodes closed_form_nodes(KernelFamily family, simd::Doubles squares) {
  const simd::Doubles r = simd::sqrt(squares);
  if (family == KernelFamily::spherical) {
    const simd::Doubles x = simd::min(r, simd::broadcast(1.0));
    return {(1.0 - x) * (1.0 - x) * (1.0 + x / 2), 0.75 * (x - 1.0 / x)};
  }
  const bool is_squared = family == KernelFamily::squared_exponential;
  const simd::Doubles x = is_squared ? squares / 2 : r;
  const simd::Doubles value = x < 45.0 ? simd::exp(-x) : simd::Doubles{};
  return {value, is_squared ? -value / 2 : -value / (2.0 * r)};
}

}  // namespace

KernelCurve::KernelCurve(KernelFamily family, double nu)
    : pieces_((std::bit_cast<std::uint64_t>(highest) >> shift) - first_piece + 1) {
  const bool is_matern = family == KernelFamily::matern;
  const std::vector<MaternBell> bells = is_matern ? matern_bells(nu) : std::vector<MaternBell>();
  const auto edge = [](Index k) { return std::bit_cast<double>((first_piece + k) << shift); };
  const Index count = std::ssize(pieces_);
  std::vector<std::array<double, 4>> nodes(count + simd::width);
  for (Index first = 0; first < count; first += simd::width) {
    simd::Doubles squares{};
    for (Index lane = 0; lane < simd::width; ++lane) squares[lane] = edge(first + lane);
    const CurveNodes some =
        is_matern ? matern_nodes(bells, squares) : closed_form_nodes(family, squares);
    for (Index lane = 0; lane < simd::width; ++lane) {
      nodes[first + lane] = {some[0][lane], some[1][lane], some[2][lane], some[3][lane]};
    }
  }
  for (Index k = 0; k + 1 < count; ++k) {
    const double inverse = 1 / (edge(k + 1) - edge(k));
    for (const Index j : {0, 2}) {
      const double chord = (nodes[k + 1][j] - nodes[k][j]) * inverse;
      const double left = nodes[k][j + 1];
      const double right = nodes[k + 1][j + 1];
      pieces_[k][2 * j] = nodes[k][j];
      pieces_[k][2 * j + 1] = left;
      pieces_[k][2 * j + 2] = (3 * chord - 2 * left - right) * inverse;
      pieces_[k][2 * j + 3] = (left + right - 2 * chord) * inverse * inverse;
    }
  }
}

}  // namespace variates::detail
