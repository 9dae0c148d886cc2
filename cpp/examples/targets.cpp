// Targets that leave pairs unstated, and the repair of invalid ones.

#include <limits>
#include <numbers>
#include <variates/variates.hpp>

#include "report.hpp"

namespace vr = variates;

// Variable 0 has one correlation with both others, and those two have another.
vr::Matrix star(double with_first, double between) {
  return vr::Matrix{
      {1, with_first, with_first}, {with_first, 1, between}, {with_first, between, 1}};
}

void partial(Report& report) {
  // The unstated pair is independent given the first variable, so correlations multiply.
  const vr::Matrix stated = star(0.6, std::numeric_limits<double>::quiet_NaN());
  report.near("completed entry", vr::nearest_correlation(stated)(1, 2), 0.6 * 0.6, 1e-8);

  const vr::Marginal uniform([](double p) { return p; });
  report.near("implied Gaussian correlation", vr::Norta({uniform}, stated).gaussian_corr()(1, 2),
              std::pow(2 * std::sin(std::numbers::pi * 0.6 / 6), 2), 1e-7);

  const vr::MatchResult matched = vr::match({uniform}, stated, 10'000, {.seed = 1});
  report.near("stated pair of a sample", correlation(matched.sample, 0, 2), 0.6, 1e-4);
}

void repair(Report& report) {
  // star(a, b) is valid for b >= 2 a² - 1. On that edge, 2 (4 (a - 0.9))² + (b + 0.72)² is least
  // at a = 0.8.
  const vr::Matrix invalid = star(0.9, -0.72);
  const vr::Matrix weighted = vr::nearest_correlation(invalid, {.weights = star(4, 1)});
  report.near("miss of the weighted repair", (weighted - star(0.8, 0.28)).norm(), 0, 1e-6);

  const vr::Matrix kept = vr::nearest_correlation(invalid, {.fixed = star(1, 0).cast<bool>()});
  report.near("miss with two pairs fixed", (kept - star(0.9, 0.62)).norm(), 0, 1e-6);

  report.refuses<vr::InfeasibleError>(
      "fixing all",
      [&] { return vr::nearest_correlation(invalid, {.fixed = star(1, 1).cast<bool>()}); },
      "fixed");
  report.refuses<std::invalid_argument>(
      "a negative weight",
      [&] { return vr::nearest_correlation(invalid, {.weights = star(1, -1)}); }, "weights[");
}

int main() { return Report::run(partial) + Report::run(repair); }
