#include "marginals/cdf_inverse.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <utility>
#include <vector>

namespace variates::detail {
namespace {

// Halves the range of exponents while that is wide, and then the range of values.
double halfway(double low, double high) {
  if (low < 0 && high > 0) return 0;
  const auto [small, large] = std::minmax({std::abs(low), std::abs(high)});
  if (large < 8 * small) return low + (high - low) / 2;
  const double middle = small > 0 ? std::sqrt(small) * std::sqrt(large) : large / 1024;
  return std::copysign(middle, low + high);
}

// F(low) < p <= F(high). Steps are by false position on log F, or above the median on log (1 - F),
// with the Illinois rule.
//
// An upper end at which F is p, or nearly, may lie in a gap of the law. So it settles the root only
// once F is seen to be lower just before it.
struct Bracket {
  // Near 1, the tolerance is relative to the upper tail, whose trend must show in the quantiles.
  [[nodiscard]] double tolerance() const { return std::min(1e-14 * p, 1e-11 * (1 - p)); }

  [[nodiscard]] bool is_near() const { return f[1] - p <= tolerance(); }

  [[nodiscard]] bool is_closed() const {
    const double middle = halfway(x[0], x[1]);
    return is_settled || !(middle > x[0] && middle < x[1]);
  }

  [[nodiscard]] double next() const {
    if (is_flat) return halfway(x[0], x[1]);
    if (is_near()) {
      const double fall = std::max(100 * tolerance(), 1e-15 * p);
      const double back = std::min(fall / (f[1] - f[0]), 0.5) * (x[1] - x[0]);
      return std::min(x[1] - back, std::nextafter(x[1], x[0]));
    }
    const bool is_upper = p > 0.5 && f[1] < 1;
    const auto miss = [&](int end) {
      if (is_upper) return weight[end] * std::log((1 - p) / (1 - f[end]));
      return weight[end] * (f[0] > 0 && p <= 0.5 ? std::log(f[end] / p) : f[end] - p);
    };
    // Aiming a little high lets the upper end settle it.
    const double aim = is_upper ? 0.4 * tolerance() / (1 - p) : f[0] > 0 && p <= 0.5 ? 4e-15 : 0;
    const double share = (miss(0) - aim) / (miss(0) - miss(1));
    const double guess = x[0] + share * (x[1] - x[0]);
    const bool stalls = steps > 12 ? steps % 4 != 0 : steps % 5 == 4;
    return guess > x[0] && guess < x[1] && !stalls ? guess : halfway(x[0], x[1]);
  }

  void narrow(double at, double value) {
    if (is_near() && !is_flat) {
      is_flat = value == f[1];
      is_settled = !is_flat;
      if (is_settled) return;
    }
    const int end = value >= p ? 1 : 0;
    x[end] = at;
    f[end] = value;
    weight[end] = 1;
    if (std::exchange(last_end, end) == end) weight[1 - end] /= 2;
    ++steps;
  }

  std::size_t place;
  double p;
  std::array<double, 2> x;
  std::array<double, 2> f;
  std::array<double, 2> weight{1, 1};
  int last_end = -1;
  int steps = 0;
  bool is_flat = false;  // whether F stands still before the upper end
  bool is_settled = false;
};

}  // namespace

CdfInverse::CdfInverse(Cdf cdf, double lowest, double highest)
    : cdf_(std::move(cdf)), support_{lowest, highest} {
  if (std::isfinite(lowest)) remember(lowest, 0);
  if (std::isfinite(highest)) remember(highest, 1);
  if (!seen_.empty()) return;
  double at_zero = 0;
  cdf_(std::array{0.0}, {&at_zero, 1});
  remember(0, at_zero);
}

void CdfInverse::remember(double x, double probability) {
  if (std::isnan(probability)) return;
  Range& range = seen_.try_emplace(probability, Range{x, x}).first->second;
  range = {std::min(range.least, x), std::max(range.most, x)};
}

// Looks further out, up to where F stops behaving. Returns whether that led anywhere.
bool CdfInverse::widen(int side) {
  const auto [start, range] = side < 0 ? *seen_.begin() : *seen_.rbegin();
  const double edge = side < 0 ? range.least : range.most;
  if (std::abs(edge) > 1e290) return false;
  std::array<double, 4> points{};
  std::array<double, 4> values{};
  double step = std::max(std::abs(edge), 1.0);
  for (double& x : points) x = edge + side * std::exchange(step, step * (step < 1e6 ? 2 : 100));
  cdf_(points, values);
  double last = start;
  for (std::size_t k = 0; k < points.size(); ++k) {
    if (!(side * (values[k] - last) >= 0)) return k > 0;
    remember(points[k], last = values[k]);
  }
  return true;
}

void CdfInverse::quantiles(std::span<const double> probabilities, std::span<double> values) {
  std::ranges::fill(values, std::numeric_limits<double>::quiet_NaN());
  if (seen_.empty() || probabilities.empty()) return;
  const auto [least, most] = std::ranges::minmax(probabilities);
  while (seen_.begin()->first >= least && std::isinf(support_.least) && widen(-1)) {
  }
  while (seen_.rbegin()->first < most && std::isinf(support_.most) && widen(1)) {
  }

  std::vector<Bracket> open;
  for (std::size_t k = 0; k < probabilities.size(); ++k) {
    const auto above = seen_.lower_bound(probabilities[k]);
    if (above == seen_.begin() || above == seen_.end()) continue;
    const auto below = std::prev(above);
    open.push_back({k,
                    probabilities[k],
                    {below->second.most, above->second.least},
                    {below->first, above->first}});
  }
  while (true) {
    for (const Bracket& bracket : open) values[bracket.place] = bracket.x[1];
    std::erase_if(open, [](const Bracket& bracket) { return bracket.is_closed(); });
    if (open.empty()) return;
    std::vector<double> points(open.size());
    std::vector<double> found(open.size());
    std::ranges::transform(open, points.begin(), &Bracket::next);
    cdf_(points, found);
    for (std::size_t k = 0; k < open.size(); ++k) {
      open[k].narrow(points[k], found[k]);
      if (seen_.size() < 100'000) remember(points[k], found[k]);
    }
  }
}

}  // namespace variates::detail
