// The mean and the variance of a Marginal, from its stored form.
#include <algorithm>
#include <array>
#include <cmath>

#include "marginals/interpolated_law.hpp"
#include "marginals/quadrature.hpp"
#include "marginals/shifted_law.hpp"
#include "marginals/step_law.hpp"
#include "marginals/tail_trend.hpp"
#include "marginals/tailed_law.hpp"
#include "numerics/normal.hpp"
#include "variates/marginals/marginal.hpp"

namespace variates::detail {
namespace {

// Takes a probability, and the middle and the extent of a stretch over which it is spread evenly.
using MassVisitor = FunctionRef<void(long double mass, long double middle, long double extent)>;

void for_each_mass(const Law& law, const Workers& workers, MassVisitor visit);

// A tail is visited as the even spread that has its mean and variance.
void for_each_tailed_mass(const TailedLaw& law, const Workers& workers, MassVisitor visit) {
  if (law.listed() != nullptr) {
    for_each_mass(*law.listed(), workers, visit);
    return;
  }
  for_each_mass(law.observed(), workers,
                [&](long double mass, long double middle, long double extent) {
                  if (law.tail_of(static_cast<double>(middle)) == nullptr) {
                    visit(mass, middle, extent);
                  }
                });
  for (const ParetoTail& tail : law.tails()) {
    if (!tail.exists()) continue;
    const auto [mean, square] = tail.moments();
    visit(tail.probability, tail.start + tail.side * mean,
          std::sqrt(12 * std::max(square - mean * mean, 0.0)));
  }
}

// Visits the parts of a law: exactly for a list or for observations, and otherwise by quadrature.
void for_each_mass(const Law& law, const Workers& workers, MassVisitor visit) {
  if (const auto* const steps = dynamic_cast<const StepLaw*>(&law)) {
    const auto total = static_cast<double>(law.observations());
    for (Index k = 0; const double mass : steps->probabilities()) {
      const long double count = std::round(mass * total);
      visit(total > 0 ? count / total : mass, steps->values()[k++], 0);
    }
  } else if (const auto* const smooth = dynamic_cast<const InterpolatedLaw*>(&law)) {
    const std::span<const double> sorted = smooth->sorted();
    for (std::size_t k = 1; k < sorted.size(); ++k) {
      const long double extent = sorted[k] - sorted[k - 1];
      visit(1.0L / static_cast<long double>(sorted.size() - 1), sorted[k - 1] + extent / 2, extent);
    }
  } else if (const auto* const tailed = dynamic_cast<const TailedLaw*>(&law)) {
    for_each_tailed_mass(*tailed, workers, visit);
  } else {
    const auto visit_nodes = [&](std::span<const double> scores,
                                 std::span<const double> root_weights) {
      std::vector<double> values(scores.begin(), scores.end());
      law.at_sorted_scores(values);
      for (Index k = 0; const long double root : root_weights) visit(root * root, values[k++], 0);
    };
    // Even a narrow piece may be strongly curved, as beside an atom, so it gets the full rule.
    for_each_node(law.breaks(), workers, visit_nodes, 0.5, 1e-6);
  }
}

long double mean_of_masses(const Law& law, const Workers& workers) {
  const double median = law.at_score(0);
  long double offset = 0;
  for_each_mass(law, workers, [&](long double mass, long double middle, long double) {
    offset += mass * (middle - median);
  });
  return median + offset;
}

// What the part of a table beyond a score adds to the mean distance from the median.
double mean_distance_beyond(const Law& law, double score, const Workers& workers) {
  const double median = law.at_score(0);
  double total = 0;
  const auto add = [&](std::span<const double> scores, std::span<const double> root_weights) {
    for (Index k = 0; const double root : root_weights) {
      const double z = scores[k++];
      if (z / score > 1) total += root * std::abs(law.at_score(z) - median) * root;
    }
  };
  for_each_node(merged(law.breaks(), std::array{score}), workers, add, 0.5, 1e-6);
  return total;
}

// What a tail adds to the mean of its table: that which its trend tells, which may be an infinity;
// nothing if it has died away; and otherwise NaN.
double mean_beyond_table(const Law& law, double side, const Workers& workers) {
  const std::vector<double> breaks = law.breaks();
  const double last = -std::log2(normal_cdf(side < 0 ? breaks.front() : -breaks.back()));
  const auto distance_at = [&](double depth) {
    return std::abs(law.at_score(side * score_at(depth)) - law.at_score(0));
  };
  const double spread = law.at_score(2) - law.at_score(-2);
  const double share = distance_at(last) * std::exp2(-last);
  if (share <= 1e-14 * spread) return 0;
  std::vector<TailPoint> points;
  for (const double depth : TailTrend::depths_up_to(last)) {
    // A function that reaches so far has the digits to be believed in its outer half.
    if (last < 110 || depth > last / 2) points.push_back({depth, distance_at(depth)});
  }
  if (const std::optional<TailTrend> trend = TailTrend::through(points, 0, HUGE_VAL)) {
    const auto [value, error] = trend->mean();
    if (error <= 1e-4 * (value + spread)) {
      const double seam = side * score_at(trend->seam().depth);
      return side * (value - mean_distance_beyond(law, seam, workers));
    }
  }
  return share <= 1e-6 * spread ? 0 : NAN;
}

double mean_of_law(const Law& law, const Workers& workers) {
  if (const auto* const shifted = dynamic_cast<const ShiftedLaw*>(&law)) {
    // Before it is rounded up, each whole number k lies evenly about k - 1/2.
    const double rounding = shifted->is_rounded() ? 0.5 : 0;
    return shifted->scale() * mean_of_law(shifted->base(), workers) + rounding + shifted->shift();
  }
  const auto within = static_cast<double>(mean_of_masses(law, workers));
  if (law.variance() == Variance::finite || law.observations() > 0) return within;
  return within + mean_beyond_table(law, -1, workers) + mean_beyond_table(law, 1, workers);
}

// A law that is rounded is so wide that the rounding's variance of 1/12 is left out.
double variance_of_law(const Law& law, const Workers& workers) {
  if (const auto* const shifted = dynamic_cast<const ShiftedLaw*>(&law)) {
    return shifted->scale() * (shifted->scale() * variance_of_law(shifted->base(), workers));
  }
  if (law.variance() != Variance::finite) {
    return law.variance() == Variance::infinite ? HUGE_VAL : NAN;
  }
  const long double mean = mean_of_masses(law, workers);
  long double total = 0;
  for_each_mass(law, workers, [&](long double mass, long double middle, long double extent) {
    total += mass * (middle - mean) * (middle - mean) + mass * extent * extent / 12;
  });
  return static_cast<double>(total);
}

}  // namespace
}  // namespace variates::detail

namespace variates {

double Marginal::mean(const Execution& execution) const {
  return detail::mean_of_law(*law_, detail::Workers(execution));
}

double Marginal::variance(const Execution& execution) const {
  return detail::variance_of_law(*law_, detail::Workers(execution));
}

}  // namespace variates
