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

// F(low) < p <= F(high). Steps are by false position on log F, with the Illinois rule.
struct Bracket {
  [[nodiscard]] bool is_closed() const {
    const double middle = halfway(x[0], x[1]);
    return f[1] - p <= 1e-14 * p || !(middle > x[0] && middle < x[1]);
  }

  [[nodiscard]] double next() const {
    const auto miss = [&](int end) {
      return weight[end] * (f[0] > 0 ? std::log(f[end] / p) : f[end] - p);
    };
    // Aiming a little high lets the upper end settle it.
    const double share = (miss(0) - (f[0] > 0 ? 4e-15 : 0)) / (miss(0) - miss(1));
    const double guess = x[0] + share * (x[1] - x[0]);
    const bool stalls = steps > 12 ? steps % 4 != 0 : steps % 5 == 4;
    return guess > x[0] && guess < x[1] && !stalls ? guess : halfway(x[0], x[1]);
  }

  void narrow(double at, double value) {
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
