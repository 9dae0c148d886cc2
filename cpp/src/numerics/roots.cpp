#include "numerics/roots.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>

namespace variates::detail {
namespace {

struct Point {
  double x;
  double f;
};

double slope(const Point& a, const Point& b) { return (b.f - a.f) / (b.x - a.x); }

// The latest point is last. The result may be NaN.
double propose(RootFinder finder, const std::array<Point, 3>& p, int known) {
  if (known == 1) return p[2].x - p[2].f;  // A correlation grows about as fast as its argument.
  if (finder == RootFinder::secant || known == 2) return p[2].x - p[2].f / slope(p[1], p[2]);
  // The nearer root of the parabola through all three (Muller's method).
  const double curvature = (slope(p[1], p[2]) - slope(p[0], p[1])) / (p[2].x - p[0].x);
  const double tangent = slope(p[1], p[2]) + curvature * (p[2].x - p[1].x);
  return p[2].x - 2 * p[2].f / (tangent + std::sqrt(tangent * tangent - 4 * curvature * p[2].f));
}

}  // namespace

double find_root(FunctionRef<double(double)> f, const RootSearch& search) {
  const bool bisect = search.finder == RootFinder::bisection;
  double low = search.low;
  double high = search.high;
  double x = !bisect && search.start > low && search.start < high ? search.start : (low + high) / 2;
  std::array<Point, 3> points{};
  std::array<double, 2> steps{2 * (high - low), 2 * (high - low)};
  for (int known = 1; known < 200; ++known) {
    points = {points[1], points[2], {x, f(x)}};
    if (std::abs(points[2].f) <= search.value_tolerance) break;
    (points[2].f < 0 ? low : high) = x;
    double next = bisect ? low : propose(search.finder, points, known);
    if (!(next > low && next < high && std::abs(next - x) < steps[0] / 2)) next = (low + high) / 2;
    steps = {steps[1], std::abs(next - x)};
    x = next;
    // The first step is only a guess at the scale.
    if (known > 1 && steps[1] <= search.step_tolerance) break;
  }
  return x;
}

double invert_exactly(FunctionRef<double(double)> corr, double target, double lowest,
                      double highest, double start) {
  constexpr double margin = 1e-13;
  if (target >= highest * (1 - margin)) return 1;
  if (target <= lowest * (1 - margin)) return -1;

  // Where two laws jump together, the correlation has a square-root end in ρ, but not in asin ρ.
  constexpr double quarter_turn = std::numbers::pi / 2;
  return std::sin(find_root([&](double angle) { return corr(std::sin(angle)) - target; },
                            {.low = target > 0 ? 0 : -quarter_turn,
                             .high = target > 0 ? quarter_turn : 0,
                             .start = std::asin(start),
                             .value_tolerance = 2e-16 * std::abs(target),
                             .step_tolerance = 1e-10}));
}

}  // namespace variates::detail
