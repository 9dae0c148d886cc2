// Kendall's τ-b is E[s] over two independent rows, divided by the geometric mean of each variable's
// probability of no tie. Here s is the product of the signs of the two differences.
#include <algorithm>
#include <cmath>
#include <memory>
#include <numbers>

#include "numerics/bivariate_normal.hpp"
#include "numerics/roots.hpp"
#include "targets/kendall_integral.hpp"
#include "targets/pairs.hpp"

namespace variates::detail {
namespace {

// Nearer to 1 than this, the integral is too slow, and E[s] is taken as linear in the noise.
constexpr double least_gap = 1e-6;

// For two discrete laws, E[s] = E[the sum of the joint CDF at the four corners of a row's cell]
// - 1.
double from_table(const Ties& a, const Ties& b, double rho) {
  std::vector<double> below(b.atoms.size() + 1, 0.0);
  std::vector<double> above = below;
  double total = -1;
  for (const Atom& row : a.atoms) {
    for (std::size_t j = 0; j < b.atoms.size(); ++j) {
      above[j + 1] = bivariate_normal_cdf(row.to, b.atoms[j].to, rho);
      total += (above[j + 1] - above[j] - below[j + 1] + below[j]) *
               (above[j + 1] + above[j] + below[j + 1] + below[j]);
    }
    std::swap(below, above);
  }
  return total;
}

// At ρ = 1, s is 1 unless either variable ties.
double in_lockstep(const Ties& a, const Ties& b) {
  double total = a.untied + b.untied - 1;
  for (std::size_t i = 0, j = 0; i < a.atoms.size() && j < b.atoms.size();
       ++(a.atoms[i].to < b.atoms[j].to ? i : j)) {
    const Atom both{std::max(a.atoms[i].from, b.atoms[j].from),
                    std::min(a.atoms[i].to, b.atoms[j].to)};
    total += std::pow(std::max(both.mass(), 0.0), 2);
  }
  return total;
}

double mean_of_signs(const Ties& a, const Ties& b, double rho, const Workers& workers) {
  if (a.atoms.empty() && b.atoms.empty()) return std::asin(rho) * 2 / std::numbers::pi;
  if (rho == 0) return 0;
  if (rho < 0) return -mean_of_signs(a, b.mirrored(), -rho, workers);
  if (rho == 1) return in_lockstep(a, b);
  const auto cells = static_cast<double>(a.atoms.size() * b.atoms.size());
  if (a.is_discrete && b.is_discrete && cells <= std::clamp(0.1 / (1 - rho), 64.0, 4e4)) {
    return from_table(a, b, rho);
  }
  if (1 - rho >= least_gap) return mean_sign_product(a, b, rho, workers);
  return std::lerp(in_lockstep(a, b), mean_sign_product(a, b, 1 - least_gap, workers),
                   std::sqrt((1 - rho) / least_gap));
}

double tau(const Ties& a, const Ties& b, double rho, const Workers& workers) {
  return mean_of_signs(a, b, rho, workers) / std::sqrt(a.untied * b.untied);
}

}  // namespace

PairModel kendall_pairs(const std::vector<StandardisedLaw>& standards) {
  const auto ties = std::make_shared<std::vector<Ties>>();
  for (const StandardisedLaw& standard : standards) ties->emplace_back(standard.law());
  const auto corr = [ties](Index a, Index b, double rho, const Workers& workers) {
    return tau((*ties)[a], (*ties)[b], rho, workers);
  };
  const auto solve = [ties, corr](Index a, Index b, double target, const Workers& workers) {
    const double without_ties = std::sin(std::numbers::pi / 2 * target);
    if (std::abs(target) >= 1 || ((*ties)[a].atoms.empty() && (*ties)[b].atoms.empty())) {
      return without_ties;
    }
    const auto at = [&](double rho) { return corr(a, b, rho, workers); };
    return invert_exactly(at, target, target < 0 ? at(-1) : -1, target > 0 ? at(1) : 1,
                          without_ties);
  };
  return {corr, solve};
}

}  // namespace variates::detail
