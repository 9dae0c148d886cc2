#include "targets/curve.hpp"

#include <algorithm>
#include <cmath>

#include "core/simd.hpp"

namespace variates::detail {
namespace {

// Clenshaw's recurrence, on polynomials.
NodeValues powers_of(const NodeValues& series) {
  NodeValues next{};
  NodeValues after{};
  for (int k = fit_nodes - 1; k >= 0; --k) {
    NodeValues here{series[k] - after[0]};
    for (int j = 1; j < fit_nodes; ++j) here[j] = (k > 0 ? 2 : 1) * next[j - 1] - after[j];
    after = next;
    next = here;
  }
  return next;
}

}  // namespace

Curve::Curve(const BatchFunction& f, const std::vector<double>& edges, Tolerance tolerance) {
  for (std::size_t k = 1; k < edges.size(); ++k) fit(f, edges[k - 1], edges[k], tolerance);
}

void Curve::fit(const BatchFunction& f, double from, double to, Tolerance tolerance) {
  NodeValues values = nodes_between(from, to);
  f(values);
  const NodeValues series = chebyshev_series(values);
  double error = 0;
  for (int k = fit_nodes - 3; k < fit_nodes; ++k) error = std::max(error, std::abs(series[k]));
  const double crowding = static_cast<double>(segments_.size()) / 400;
  const double allowed = tolerance.value * std::max(1.0, std::pow(crowding, 4)) +
                         tolerance.argument * std::abs(values.back() - values[0]) / (to - from);
  const bool is_narrow = to - from <= 1e-13 * std::max(std::abs(from), std::abs(to)) + 1e-100;
  if (error > allowed && !is_narrow) {
    fit(f, from, (from + to) / 2, tolerance);
    fit(f, (from + to) / 2, to, tolerance);
    return;
  }
  if (!is_narrow) error_ = std::max(error_, error);
  // At a jump, a polynomial would overshoot.
  const NodeValues powers = error > 1e-4 ? NodeValues{values[fit_nodes / 2]} : powers_of(series);
  segments_.push_back({from, to, to > from ? 2 / (to - from) : 0, powers});
  starts_.push_back(from);
}

[[gnu::flatten]] void Curve::operator()(std::span<double> values) const {
  using simd::Doubles;
  const Doubles lowest = simd::broadcast(starts_.front());
  const Doubles highest = simd::broadcast(std::nextafter(segments_.back().to, starts_.front()));
  const Segment* at = segments_.data();
  simd::transform(values, values.data(), [&](Doubles x) {
    x = simd::min(simd::max(x, lowest), highest);
    Doubles y{};
    for (std::uint32_t open = (1U << simd::width) - 1; open != 0;) {
      const int lane = std::countr_zero(open);
      if (const double next = x[lane]; next < at->from || next >= at->to) {
        at = &segments_[std::ranges::upper_bound(starts_, next) - starts_.begin() - 1];
      }
      const auto inside = (x >= at->from) & (x < at->to);
      const Doubles t = (x - at->from) * at->scale - 1.0;
      y = inside ? simd::polynomial(at->powers, t) : y;
      open &= ~simd::lane_bits(inside) & (open - 1);
    }
    return y;
  });
}

}  // namespace variates::detail
