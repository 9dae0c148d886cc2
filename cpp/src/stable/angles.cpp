#include "stable/angles.hpp"

#include <cmath>
#include <numbers>
#include <utility>

#include "numerics/fused.hpp"

namespace variates::detail {
namespace {

using std::numbers::pi;

// β cot(π distance / 2) in two parts, for a small distance. It is huge there, and x in S1 differs
// from it by little.
std::pair<double, double> skew_near_one(double beta, double distance) {
  constexpr double two_over_pi = 0x1.45f306dc9c883p-1;
  constexpr double two_over_pi_rest = -0x1.6b01ec5417056p-55;
  const double top = beta * two_over_pi;
  const double top_rest = fused(beta, two_over_pi, -top) + beta * two_over_pi_rest;
  const double pole = top / distance;
  const double y = pi / 2 * distance;
  const double q = y * y;
  const double rest = (fused(-pole, distance, top) + top_rest) / distance -
                      beta * y * (1.0 / 3 + q * (1.0 / 45 + q * (2.0 / 945 + q / 4725)));
  const double sum = pole + rest;
  return {sum, (pole - sum) + rest};
}

}  // namespace

Angles::Angles(double index, double beta)
    : alpha(index), excess(index == 1 ? -0x1p-100 : index - 1) {
  const double distance = std::abs(excess);
  const double tangent = distance < 0.5 ? 1 / std::tan(pi / 2 * distance)
                                        : std::tan(pi / 2 * std::min(alpha, 2 - alpha));
  const auto [main, rest] =
      distance < 0.03 ? skew_near_one(beta, distance) : std::pair(beta * tangent, 0.0);
  skew = excess < 0 ? main : -main;
  skew_rest = excess < 0 ? rest : -rest;
  secant = std::hypot(1.0, skew);

  // Sums and differences of arctangents, each as a single one so that nothing cancels.
  const double product = beta * tangent * tangent;
  if (excess < 0) {
    length = std::atan2((1 + beta) * tangent, 1 - product) / alpha;
    before = std::atan2((1 - beta) * tangent, 1 + product) / alpha;
    after = distance * pi + alpha * before;
  } else {
    length = std::atan2((1 + beta) * tangent, product - 1) / alpha;
    after = std::atan2((1 + beta) * tangent, 1 - product);
    before = (distance * pi + after) / alpha;
  }
}

Placement::Placement(const Stable& law)
    : loc(law.loc()), scale(law.scale()), is_s0(law.form() == StableForm::s0 || law.alpha() == 1) {
  if (law.alpha() == 1 && law.form() == StableForm::s1) {
    loc += 2 / pi * law.beta() * scale * std::log(scale);
  }
}

}  // namespace variates::detail
