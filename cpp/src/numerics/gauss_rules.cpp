#include "numerics/gauss_rules.hpp"

#include <cmath>
#include <utility>

namespace variates::detail {
namespace {

using Coefficients = std::vector<long double>;

// The rule of the orthonormal polynomials with x pₖ = links[k + 1] pₖ₊₁ + centres[k] pₖ +
// links[k] pₖ₋₁, whose roots lie within ±reach. Without centres it is symmetric. The sign changes
// along p₀(x), ..., pₙ(x) count the roots above x.
GaussRule rule_of(const Coefficients& links, const Coefficients& centres, double reach,
                  double total_weight) {
  const int size = static_cast<int>(links.size()) - 1;
  const bool symmetric = centres.empty();
  const auto examine = [&](long double x) {
    long double previous = 0;
    long double current = 1;
    long double squares = 0;
    int roots_above = 0;
    for (int k = 0; k < size; ++k) {
      squares += current * current;
      const long double offset = symmetric ? x : x - centres[k];
      previous = std::exchange(current, (offset * current - links[k] * previous) / links[k + 1]);
      roots_above += (previous < 0) != (current < 0) ? 1 : 0;
    }
    return std::pair(roots_above, squares);
  };

  GaussRule rule{std::vector<double>(size), std::vector<double>(size)};
  for (int i = symmetric ? size / 2 : 0; i < size; ++i) {
    long double low = symmetric ? 0 : -reach;
    long double high = symmetric && 2 * i + 1 == size ? 0 : reach;
    for (int step = 0; step < 70; ++step) {
      const long double middle = (low + high) / 2;
      (examine(middle).first >= size - i ? low : high) = middle;
    }
    const auto weight = static_cast<double>(total_weight / examine(low).second);
    if (symmetric) {
      rule.nodes[size - 1 - i] = -static_cast<double>(low);
      rule.weights[size - 1 - i] = weight;
    }
    rule.nodes[i] = static_cast<double>(low);
    rule.weights[i] = weight;
  }
  return rule;
}

}  // namespace

GaussRule gauss_legendre(int size) {
  Coefficients links(size + 1);
  for (int k = 1; k <= size; ++k) links[k] = k / std::sqrt(4.0L * k * k - 1);
  return rule_of(links, {}, 1, 2);
}

GaussRule gauss_hermite(int size) {
  Coefficients links(size + 1);
  for (int k = 1; k <= size; ++k) links[k] = std::sqrt(1.0L * k);
  return rule_of(links, {}, 2 * std::sqrt(size), 1);
}

// Stieltjes' procedure, on a grid fine enough for the trapezoidal rule to be exact to rounding.
GaussRule gauss_gumbel(int size) {
  constexpr int points = 840;
  const auto place = [](int i) { return 5 - i / 8.0; };
  Coefficients current(points);  // pₖ times the root of the weight
  Coefficients previous(points);
  for (int i = 0; i < points; ++i) {
    current[i] = std::sqrt(std::exp(place(i) - std::exp(place(i))) / 8);
  }
  Coefficients links(size + 1);
  Coefficients centres(size);
  for (int k = 0; k < size; ++k) {
    for (int i = 0; i < points; ++i) centres[k] += place(i) * current[i] * current[i];
    long double squares = 0;
    for (int i = 0; i < points; ++i) {
      previous[i] =
          std::exchange(current[i], (place(i) - centres[k]) * current[i] - links[k] * previous[i]);
      squares += current[i] * current[i];
    }
    links[k + 1] = std::sqrt(squares);
    for (long double& value : current) value /= links[k + 1];
  }
  return rule_of(links, centres, 100, 1);
}

}  // namespace variates::detail
