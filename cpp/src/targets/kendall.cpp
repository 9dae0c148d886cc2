// Kendall's τ-b is E[s] over two independent rows, divided by the geometric mean of each variable's
// probability of no tie. Here s is the product of the signs of the two differences.
//
// With σ that product for the scores, and t₁ and t₂ the indicators of a tie,
//   E[s] = E[σ] - E[σ t₁] - E[σ t₂] + E[σ t₁ t₂],  and E[σ] = (2/π) asin ρ.
// The two rows' scaled difference d = (z - z')/√2 and sum m = (z + z')/√2 are independent pairs
// with correlation ρ, and both rows lie in the atom (lo, hi] when √2 lo + |d| < m <= √2 hi - |d|.
#include <algorithm>
#include <cmath>
#include <memory>
#include <numbers>

#include "marginals/step_law.hpp"
#include "numerics/bivariate_normal.hpp"
#include "numerics/gauss_rules.hpp"
#include "numerics/normal.hpp"
#include "numerics/roots.hpp"
#include "targets/pairs.hpp"

namespace variates::detail {
namespace {

using std::numbers::sqrt2;

constexpr double widest_score = 7;
constexpr std::size_t most_table_cells = 40'000;

struct Ties {
  explicit Ties(const Law& law)
      : atoms(real_atoms(law)), is_discrete(dynamic_cast<const StepLaw*>(&law) != nullptr) {
    for (const Atom& atom : atoms) {
      const double mass = atom.mass();
      untied -= mass * mass;
      if (mass > 5e-4) heavy.push_back(atom);
    }
  }

  std::vector<Atom> atoms;
  std::vector<Atom> heavy;  // The others are too light for a tie in both variables to matter.
  bool is_discrete;
  double untied = 1;
};

// ∫ f over [from, to], on panels that start `first` long and double up to `longest`.
template <class F>
double integrate(double from, double to, double first, double longest, F f) {
  static const GaussRule rule = gauss_legendre(8);
  double total = 0;
  double length = std::min(first, longest);
  while (from < to) {
    const double half = std::min(length, to - from) / 2;
    for (std::size_t i = 0; i < rule.nodes.size(); ++i) {
      total += half * rule.weights[i] * f(from + half * (1 + rule.nodes[i]));
    }
    from += length;
    length = std::min(2 * length, longest);
  }
  return total;
}

double spread_of(double rho) { return std::max(std::sqrt((1 - rho) * (1 + rho)), 1e-12); }

// Where the sum must lie for both rows to be in the atom.
Atom sums_within(const Atom& atom, double difference) {
  return {sqrt2 * atom.from + difference, sqrt2 * atom.to - difference};
}

double widest_difference(const Atom& atom) {
  return std::min((atom.to - atom.from) / sqrt2, widest_score);
}

double probability(const Atom& a, const Atom& b, double rho) {
  if (a.from >= a.to || b.from >= b.to) return 0;
  return bivariate_normal_cdf(a.to, b.to, rho) - bivariate_normal_cdf(a.from, b.to, rho) -
         bivariate_normal_cdf(a.to, b.from, rho) + bivariate_normal_cdf(a.from, b.from, rho);
}

// E[σ t] for the ties of one variable.
double tied_in_one(const Ties& ties, double rho, const Workers& workers) {
  const double spread = spread_of(rho);
  double total = 0;
  for (const Atom& atom : ties.atoms) {
    const double breadth = atom.to - atom.from;
    if (breadth < 1e-3 * spread) {
      // The density is flat across the atom, and the mean of σ is linear in the difference.
      total += std::pow(atom.mass(), 2) * rho * breadth / (3 * spread) * std::numbers::inv_sqrtpi;
      continue;
    }
    workers.poll();
    total += integrate(0, widest_difference(atom), spread, 1, [&](double d) {
      return 2 * normal_pdf(d) * std::erf(rho * d / (sqrt2 * spread)) * sums_within(atom, d).mass();
    });
  }
  return total;
}

// E[σ; both rows in the cell a × b]
double tied_in_cell(const Atom& a, const Atom& b, double rho) {
  const double spread = spread_of(rho);
  const double height = (a.to - a.from) / spread;
  const double breadth = (b.to - b.from) / spread;
  if (height * breadth < 2e-3) return 0;
  const double mass = probability(a, b, rho);
  if (std::max(height, breadth) < 0.5 || mass < 3e-5) {
    // To first order in the cross term of the log density.
    return mass * mass * rho * std::min(height * breadth / 18, 0.1);
  }
  const double longest = std::min(1.0, widest_difference(a) / 2);
  return integrate(
      0,
      std::min(widest_difference(a),
               (widest_difference(b) + widest_score * spread) / std::abs(rho)),
      spread, longest, [&](double d) {
        // The second difference, of either sign, is normal about ρ d.
        const auto side = [&](double centre) {
          const double from = std::max(-centre / spread, -widest_score);
          const double to = std::min((widest_difference(b) - centre) / spread, widest_score);
          return integrate(from, to, 2.5, 2.5, [&](double v) {
            return normal_pdf(v) *
                   probability(sums_within(a, d), sums_within(b, centre + spread * v), rho);
          });
        };
        return 2 * normal_pdf(d) * (side(rho * d) - side(-rho * d));
      });
}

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

double tau(const Ties& a, const Ties& b, double rho, const Workers& workers) {
  const double norm = std::sqrt(a.untied * b.untied);
  if (a.is_discrete && b.is_discrete && a.atoms.size() * b.atoms.size() <= most_table_cells) {
    return from_table(a, b, rho) / norm;
  }
  double total = std::asin(rho) * 2 / std::numbers::pi - tied_in_one(a, rho, workers) -
                 tied_in_one(b, rho, workers);
  // At ρ = ±1 a tie in both is all that is left of σ, so light atoms count too.
  if (std::abs(rho) == 1) {
    auto other = b.atoms;
    if (rho < 0) std::ranges::reverse(other);
    if (rho < 0) std::ranges::for_each(other, [](Atom& x) { x = {-x.to, -x.from}; });
    for (std::size_t i = 0, j = 0; i < a.atoms.size() && j < other.size();
         ++(a.atoms[i].to < other[j].to ? i : j)) {
      const Atom both{std::max(a.atoms[i].from, other[j].from),
                      std::min(a.atoms[i].to, other[j].to)};
      total += rho * std::pow(std::max(both.mass(), 0.0), 2);
    }
    return total / norm;
  }
  for (const Atom& row : a.heavy) {
    for (const Atom& column : b.heavy) {
      workers.poll();
      total += tied_in_cell(row, column, rho);
    }
  }
  return total / norm;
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
