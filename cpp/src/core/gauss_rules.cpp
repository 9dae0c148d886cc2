#include "core/gauss_rules.hpp"

#include <cmath>
#include <utility>

namespace variates::detail {
namespace {

// The rule of the orthonormal polynomials with x pₖ = link(k + 1) pₖ₊₁ + link(k) pₖ₋₁, whose roots
// lie within ±reach. The sign changes along p₀(x), ..., pₙ(x) count the roots above x.
template <class Link>
GaussRule rule_of(int size, double reach, double total_weight, Link link) {
  std::vector<long double> links(size + 1, 0);
  for (int k = 1; k <= size; ++k) links[k] = link(static_cast<long double>(k));
  const auto examine = [&](long double x) {
    long double previous = 0;
    long double current = 1;
    long double squares = 0;
    int roots_above = 0;
    for (int k = 0; k < size; ++k) {
      squares += current * current;
      previous = std::exchange(current, (x * current - links[k] * previous) / links[k + 1]);
      roots_above += (previous < 0) != (current < 0) ? 1 : 0;
    }
    return std::pair(roots_above, squares);
  };

  GaussRule rule{std::vector<double>(size), std::vector<double>(size)};
  for (int i = size / 2; i < size; ++i) {
    long double low = 0;
    long double high = 2 * i + 1 == size ? 0 : reach;
    for (int step = 0; step < 70; ++step) {
      const long double middle = (low + high) / 2;
      (examine(middle).first >= size - i ? low : high) = middle;
    }
    rule.nodes[size - 1 - i] = -static_cast<double>(low);
    rule.nodes[i] = static_cast<double>(low);
    rule.weights[i] = rule.weights[size - 1 - i] =
        static_cast<double>(total_weight / examine(low).second);
  }
  return rule;
}

}  // namespace

GaussRule gauss_legendre(int size) {
  return rule_of(size, 1, 2, [](long double k) { return k / std::sqrt(4 * k * k - 1); });
}

GaussRule gauss_hermite(int size) {
  return rule_of(size, 2 * std::sqrt(size), 1, [](long double k) { return std::sqrt(k); });
}

}  // namespace variates::detail
