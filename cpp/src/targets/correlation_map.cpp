#include "targets/correlation_map.hpp"

#include <algorithm>
#include <cmath>

#include "core/simd.hpp"
#include "numerics/roots.hpp"

namespace variates::detail {
namespace {

constexpr Index map_batch = 512;

double zone_start(int k) { return 1 - std::ldexp(1.0, -k); }

void to_gaps(std::span<double> values) {
  simd::transform(values, values.data(),
                  [](simd::Doubles x) { return simd::sqrt(simd::max(1.0 - x, simd::Doubles{})); });
}

// The largest of side × value that is short of 1, or 0.
double largest_below_one(std::span<const double> values, double side) {
  simd::Doubles largest{};
  for (std::size_t i = 0; i < values.size(); i += simd::width) {
    const simd::Doubles x = simd::load_some(values.subspan(i)) * side;
    largest = x < 1.0 ? simd::max(largest, x) : largest;
  }
  double result = 0;
  for (Index lane = 0; lane < simd::width; ++lane) result = std::max(result, largest[lane]);
  return result;
}

}  // namespace

const CorrelationMap::Zone& CorrelationMap::zone(double side, int k, const Workers& workers) const {
  Zone& zone = zones_[side > 0 ? 1 : 0][k];
  if (zone.ready) return zone;
  const std::scoped_lock lock(zone.mutex);
  if (zone.ready) return zone;
  const bool is_last = k == zones - 1;
  const double from = zone_start(k);
  const double to = is_last ? 1 : zone_start(k + 1);
  const auto exact = [&](std::span<double> values) {
    workers.worth(is_last ? 1e6 : 0).run(std::ssize(values), [&](Index i, int worker) {
      const double rho = is_last ? 1 - values[i] * values[i] : values[i];
      values[i] = side * exact_(side * rho, workers.inside(worker));
    });
  };
  zone.output =
      is_last ? Curve(exact, {0, std::sqrt(1 - from)}, {1e-8}) : Curve(exact, {from, to}, {2e-9});
  const auto at = [&](double rho) { return zone.output(is_last ? std::sqrt(1 - rho) : rho); };
  const double bottom = at(from);
  zone.top = std::max(at(to), bottom + 1e-14);
  const auto solve = [&](std::span<double> values) {
    for (double& x : values) {
      const double guess = std::lerp(from, to, (x - bottom) / (zone.top - bottom));
      x = x <= bottom || x >= zone.top
              ? std::clamp(guess, from, to)
              : find_root([&](double rho) { return at(rho) - x; }, {.low = from,
                                                                    .high = to,
                                                                    .start = guess,
                                                                    .value_tolerance = 1e-16,
                                                                    .step_tolerance = 1e-15});
    }
  };
  zone.gaussian = Curve(solve, {bottom, zone.top}, {1e-12, 1e-10});
  zone.ready = true;
  return zone;
}

void CorrelationMap::convert(std::span<double> values, bool is_forward,
                             const Workers& workers) const {
  const Index size = std::ssize(values);
  std::array<double, map_batch> given;
  std::array<double, map_batch> found;
  std::ranges::copy(values, given.begin());
  for (const double side : {1.0, -1.0}) {
    const double largest = largest_below_one(std::span(given.data(), size), side);
    double from = 0;
    for (int k = 0; k < zones && largest > from; ++k) {
      const bool is_last = k == zones - 1;
      double to = is_forward ? zone_start(k + 1) : zone(side, k, workers).top;
      if (is_last) to = 1;
      Index count = 0;
      for (Index i = 0; i < size; ++i) {
        found[i] = side * given[i];
        count += static_cast<Index>(found[i] > from) & static_cast<Index>(found[i] <= to);
      }
      if (count > 0) {
        const std::span<double> part(found.data(), size);
        if (is_forward && is_last) to_gaps(part);
        (is_forward ? zone(side, k, workers).output : zone(side, k, workers).gaussian)(part);
        for (Index i = 0; i < size; ++i) {
          const double x = side * given[i];
          values[i] = x > from && x <= to ? side * std::min(found[i], 1.0) : values[i];
        }
      }
      from = to;
    }
  }
  for (Index i = 0; i < size; ++i) {
    if (std::abs(given[i]) < 1) continue;
    const double side = std::copysign(1.0, given[i]);
    values[i] = is_forward ? exact_(side, workers) : side;
  }
}

void CorrelationMap::to_output(std::span<double> values, const Workers& workers) const {
  for (Index first = 0; first < std::ssize(values); first += map_batch) {
    convert(values.subspan(first, std::min(map_batch, std::ssize(values) - first)), true, workers);
  }
}

void CorrelationMap::to_squared_slopes(std::span<double> values, const Workers& workers) const {
  constexpr double step = 1e-3;
  Eigen::Map<Eigen::ArrayXd> rho(values.data(), std::ssize(values));
  Eigen::ArrayXd above = (rho < 1).select(rho.max(-0.99), 0);
  Eigen::ArrayXd below = (rho < 1).select(above - step, 0);
  to_output(std::span(above.data(), above.size()), workers);
  to_output(std::span(below.data(), below.size()), workers);
  rho = ((above - below) / step).square();
}

void CorrelationMap::to_gaussian(std::span<double> values, const Workers& workers) const {
  for (Index first = 0; first < std::ssize(values); first += map_batch) {
    convert(values.subspan(first, std::min(map_batch, std::ssize(values) - first)), false, workers);
  }
}

}  // namespace variates::detail
