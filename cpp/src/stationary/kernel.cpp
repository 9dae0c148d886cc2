#include "variates/fields/kernel.hpp"

#include <algorithm>
#include <cmath>
#include <memory>
#include <numbers>

#include "core/checks.hpp"
#include "core/simd.hpp"
#include "stationary/directions.hpp"
#include "targets/curve.hpp"

namespace variates {
namespace {

using namespace detail;

template <class Formula>
Kernel::Function on_packs(const Formula& formula) {
  return [formula](std::span<double> r) { simd::transform(r, r.data(), std::cref(formula)); };
}

// exp(-x), which is 0 before it would be subnormal and slow.
simd::Doubles decay(simd::Doubles x) {
  const simd::Doubles last = simd::broadcast(600.0);
  return x < last ? simd::exp(-simd::min(x, last)) : simd::Doubles{};
}

// Matérn's function is the mean of exp(-r² / 2g) over a gamma law with mean 1 and shape nu. The
// trapezoidal rule in log g converges geometrically.
class GammaMixture {
 public:
  explicit GammaMixture(double nu) {
    const double step = std::min(0.25, 0.5 / std::sqrt(nu));
    double total = 0;
    for (const int side : {1, -1}) {
      for (int k = side > 0 ? 0 : -1;; k += side) {
        const double log_weight = nu * (k * step - std::expm1(k * step));
        if (log_weight < -40) break;
        total += std::exp(log_weight);
        if (k * step > -150) terms_.emplace_back(std::exp(log_weight), std::exp(-k * step) / 2);
      }
    }
    for (auto& [weight, rate] : terms_) weight /= total;
  }

  simd::Doubles operator()(simd::Doubles r) const {
    simd::Doubles sum{};
    for (const auto& [weight, rate] : terms_) sum += weight * decay(rate * r * r);
    return sum;
  }

 private:
  std::vector<std::pair<double, double>> terms_;
};

Kernel::Function matern_function(double nu) {
  const Kernel::Function exact = on_packs(GammaMixture(nu));
  std::vector<double> edges{0x1p-24};
  while (value_at(exact, edges.back()) > 1e-40) edges.push_back(2 * edges.back());
  const auto logarithm = [&](std::span<double> r) {
    exact(r);
    for (double& x : r) x = std::log(x + 1e-16);
  };
  const auto table = std::make_shared<const Curve>(logarithm, edges, Curve::Tolerance{1e-12});
  return [exact, table, nearest = edges.front()](std::span<double> r) {
    if (std::ranges::any_of(r, [&](double x) { return x < nearest; })) {
      for (double& x : r) {
        x = x < nearest ? value_at(exact, x) : std::max(std::exp((*table)(x)) - 1e-16, 0.0);
      }
      return;
    }
    (*table)(r);
    simd::transform(r, r.data(), [](simd::Doubles x) {
      return simd::max(simd::exp(x) - 1e-16, simd::Doubles{});
    });
  };
}

// (|k + 1|ᵃ - 2 |k|ᵃ + |k - 1|ᵃ) / 2 cancels at long lags, where its binomial series does not.
Kernel::Function hurst_function(double a) {
  std::array<double, 9> series{};
  double binomial = 1;
  for (int j = 0; double& term : series) {
    term = binomial *= (a - j) * (a - j - 1) / ((j + 1) * (j + 2));
    j += 2;
  }
  return on_packs([a, series](simd::Doubles k) {
    const simd::Doubles far = simd::max(k, simd::broadcast(8.0));
    simd::Doubles value =
        simd::exp((a - 2) * simd::log(far)) * simd::polynomial(series, 1.0 / (far * far));
    for (Index i = 0; i < simd::width && simd::any(k < 8.0); ++i) {
      if (k[i] >= 8) continue;
      value[i] = (std::pow(k[i] + 1, a) + std::pow(std::abs(k[i] - 1), a)) / 2 - std::pow(k[i], a);
    }
    return value;
  });
}

}  // namespace

Kernel::Kernel(Function function, KernelShape shape)
    : Kernel(KernelFamily::function, std::move(function), std::move(shape)) {}

Kernel::Kernel(KernelFamily family, Function function, KernelShape shape, double parameter)
    : family_(family),
      function_(std::move(function)),
      shape_(std::move(shape)),
      parameter_(parameter) {
  if (!function_) refuse("The kernel's function is empty. Pass a function of distance.");
  if (shape_.lengths.empty() || shape_.lengths.size() > 3) {
    refuse("length has ", shape_.lengths.size(),
           " entries. Give one, or one for each of up to three axes.");
  }
  for (const double length : shape_.lengths) {
    if (!(length >= 1e-100 && length <= 1e100)) {
      refuse("length = ", length, " must be positive, between 1e-100 and 1e100.");
    }
  }
  check_between("nugget", shape_.nugget, 0, 1);
  check_directions(shape_);
}

Kernel Kernel::exponential(KernelShape shape) {
  return {KernelFamily::exponential, on_packs([](simd::Doubles r) { return decay(r); }),
          std::move(shape)};
}

Kernel Kernel::squared_exponential(KernelShape shape) {
  return {KernelFamily::squared_exponential,
          on_packs([](simd::Doubles r) { return decay(r * r / 2); }), std::move(shape)};
}

Kernel Kernel::matern(KernelShape shape, double nu) {
  check_at_least("nu", nu, 0.01);
  Function function = nu == 0.5   ? exponential(1).function_
                      : nu > 1e10 ? squared_exponential(1).function_
                                  : matern_function(nu);
  return {KernelFamily::matern, std::move(function), std::move(shape), nu};
}

Kernel Kernel::spherical(KernelShape shape) {
  const auto formula = [](simd::Doubles r) {
    const simd::Doubles x = simd::min(r, simd::broadcast(1.0));
    return (1.0 - x) * (1.0 - x) * (1.0 + x / 2);
  };
  return {KernelFamily::spherical, on_packs(formula), std::move(shape)};
}

Kernel Kernel::hurst(double h) {
  if (!(h > 0 && h < 1)) refuse("h = ", h, " must be above 0 and below 1; 0.5 is white noise.");
  return {KernelFamily::hurst, hurst_function(2 * h), {}, h};
}

Kernel Kernel::watched_by(NodeWatcher watcher) const {
  Kernel watched = *this;
  watched.watcher_ = std::move(watcher);
  return watched;
}

void Kernel::at_nodes(std::span<double> distances) const {
  if (watcher_) watcher_(distances);
  at_scaled(distances);
}

void Kernel::operator()(std::span<double> distances) const {
  for (double& r : distances) r = std::abs(r) / shape_.lengths.front();
  at_scaled(distances);
}

void Kernel::at_scaled(std::span<double> distances) const {
  if (terms_) {
    function_(distances);
    return;
  }
  const std::vector<double> given(distances.begin(), distances.end());
  function_(distances);
  const bool is_built_in = is_thread_safe();
  const double share = 1 - shape_.nugget;
  Index flaws = 0;
  for (std::size_t i = 0; i < given.size(); ++i) {
    flaws += static_cast<Index>(!(std::abs(distances[i]) <= 1) || !(given[i] > 0));
    distances[i] *= is_built_in ? share : 1;
  }
  for (std::size_t i = 0; i < given.size() && (flaws > 0 || !is_built_in); ++i) {
    double& value = distances[i];
    if (std::isnan(given[i])) refuse("A distance is nan. Give numbers.");
    // A formula such as sin(r) / r has no value at 0.
    if (given[i] == 0 && (is_built_in || std::isnan(value))) value = 1;
    if (!(std::abs(value) <= 1 + rounding_allowance) ||
        (given[i] == 0 && value < 1 - rounding_allowance)) {
      refuse("The kernel is ", value, " at the distance ", given[i] * shape_.lengths.front(),
             ", but a correlation is 1 at 0, and between -1 and 1 elsewhere. Divide a covariance "
             "by the variance, and take a variogram from 1.");
    }
    value = given[i] == 0 ? 1 : std::clamp(value, -1.0, 1.0) * (is_built_in ? 1 : share);
  }
}

Matrix Kernel::metric(Index dimensions) const {
  const Index count = std::ssize(shape_.lengths);
  if (count != 1 && count != dimensions) {
    refuse("The kernel has ", count, " lengths, but the number of dimensions is ", dimensions,
           ". Give it one length, or one for each axis.");
  }
  Matrix metric = directions_of(shape_, dimensions);
  for (Index a = 0; a < dimensions; ++a) metric.row(a) /= shape_.lengths[count == 1 ? 0 : a];
  return metric;
}

}  // namespace variates
