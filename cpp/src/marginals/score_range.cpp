#include "marginals/score_range.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace variates::detail {
namespace {

constexpr double finder_reach = 12;
constexpr double finder_step = 0.125;

// The scores just before and after the one from which on `holds` does.
template <class Holds>
Atom turning_point(const Law& law, Holds holds) {
  Atom bracket{-last_score, last_score};
  if (holds(law.at_score(bracket.from))) return {-HUGE_VAL, -HUGE_VAL};
  if (!holds(law.at_score(bracket.to))) return {HUGE_VAL, HUGE_VAL};
  for (int round = 0; round < 60; ++round) {
    const double middle = std::midpoint(bracket.from, bracket.to);
    (holds(law.at_score(middle)) ? bracket.to : bracket.from) = middle;
  }
  return bracket;
}

}  // namespace

Atom scores_within(const Law& law, double low, double high) {
  const double from = turning_point(law, [low](double x) { return x >= low; }).to;
  const double to = turning_point(law, [high](double x) { return x > high; }).from;
  if (from == to && std::isinf(from)) return {1, 0};
  if (from <= to) return {from, to};
  // A continuous law may step over a value by rounding, but not by much more.
  const double step = law.at_score(from) - law.at_score(to);
  const double scale = law.slope_at(from) + law.slope_at(to);
  const bool is_rounding =
      scale > 0 && step <= 1e-7 * scale + 1e-15 * std::abs(low) &&
      (law.at_score(from + 1e-4) > law.at_score(from) || step < 1e-9 * std::abs(low));
  return is_rounding ? Atom{to, to} : Atom{1, 0};
}

ScoreFinder::ScoreFinder(const Law& law)
    : law_(law), values_(static_cast<std::size_t>(2 * finder_reach / finder_step) + 1) {
  for (int k = 0; double& value : values_) value = finder_step * k++ - finder_reach;
  law.at_sorted_scores(values_);
}

Atom ScoreFinder::operator()(double value) const {
  const auto above = std::ranges::upper_bound(values_, value);
  if (above != values_.begin() && above != values_.end()) {
    const double start =
        finder_step * static_cast<double>(above - values_.begin() - 1) - finder_reach;
    double z = start + finder_step * (value - above[-1]) / (above[0] - above[-1]);
    for (int round = 0; round < 6 && z > start && z < start + finder_step; ++round) {
      const double slope = law_.slope_at(z);
      const double step = (value - law_.at_score(z)) / slope;
      z += step;
      if (std::abs(step) < 1e-10 && slope > 1e-6 * std::abs(value)) return {z, z};
    }
  }
  return scores_within(law_, value, value);
}

}  // namespace variates::detail
