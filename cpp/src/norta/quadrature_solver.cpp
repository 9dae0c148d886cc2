#include <cmath>
#include <memory>
#include <numbers>

#include "core/checks.hpp"
#include "core/simd.hpp"
#include "norta/published_solvers.hpp"
#include "numerics/gauss_rules.hpp"
#include "numerics/normal.hpp"
#include "numerics/roots.hpp"

namespace variates::detail {
namespace {

// E a(Z) b(ρ Z + √(1 - ρ²) W), by a Gauss-Hermite rule in each of Z and W.
class HermiteProduct {
 public:
  HermiteProduct(const std::vector<StandardisedLaw>& standards, int nodes)
      : standards_(standards), rule_(gauss_hermite(nodes)) {
    for (const StandardisedLaw& standard : standards) {
      standard.standardised(values_.emplace_back(rule_.nodes));
    }
  }

  double operator()(Index a, Index b, double rho) const {
    const double spread = std::sqrt((1 - rho) * (1 + rho));
    const auto& [nodes, weights] = rule_;
    std::vector<double> inner(nodes.size());
    double total = 0;
    for (std::size_t i = 0; i < nodes.size(); ++i) {
      for (std::size_t k = 0; k < nodes.size(); ++k) inner[k] = rho * nodes[i] + spread * nodes[k];
      standards_[b].standardised(inner);
      double mean = 0;
      for (std::size_t k = 0; k < nodes.size(); ++k) mean += weights[k] * inner[k];
      total += weights[i] * values_[a][i] * mean;
    }
    return total;
  }

 private:
  const std::vector<StandardisedLaw>& standards_;
  GaussRule rule_;
  std::vector<std::vector<double>> values_;
};

// The integral over the two probabilities, folded onto [1/2, 1]². With A = F⁻¹(y), B = F⁻¹(1 - y)
// and f the density of the Gaussian copula, the integrand is
//   (A₁ A₂ + B₁ B₂) f(ρ) + (A₁ B₂ + B₁ A₂) f(-ρ).
class FoldedCells {
 public:
  FoldedCells(const std::vector<StandardisedLaw>& standards, QuadratureRule rule, int nodes)
      : weight_(0.5 / nodes) {
    for (int i = 0; i < nodes; ++i) {
      const double shift = rule == QuadratureRule::midpoint
                               ? 0
                               : (i % 2 == 0 ? -1 : 1) * (std::numbers::inv_sqrt3 - 0.5);
      scores_.push_back(normal_quantile(0.5 + (i + 0.5 + shift) * weight_));
    }
    const auto padded = static_cast<std::size_t>(round_up(nodes, simd::width));
    for (const StandardisedLaw& standard : standards) {
      std::vector<double>& upper = above_.emplace_back(scores_);
      std::vector<double>& lower = below_.emplace_back(scores_);
      standard.standardised(upper);
      for (double& z : lower) z = standard.standardise(standard.law().at_score(-z));
      upper.resize(padded);
      lower.resize(padded);
    }
    nodes_ = nodes;
    scores_.resize(padded);
  }

  double operator()(Index a, Index b, double rho) const {
    const double variance = (1 - rho) * (1 + rho);
    simd::Doubles total{};
    for (Index i = 0; i < nodes_; ++i) {
      const double x = scores_[i];
      for (Index j = 0; j < nodes_; j += simd::width) {
        const simd::Doubles y = simd::load(&scores_[j]);
        const simd::Doubles even = -rho * rho / (2 * variance) * (x * x + y * y);
        const simd::Doubles odd = rho / variance * x * y;
        const simd::Doubles above = simd::load(&above_[b][j]);
        const simd::Doubles below = simd::load(&below_[b][j]);
        total += (above_[a][i] * above + below_[a][i] * below) * simd::exp(even + odd) +
                 (above_[a][i] * below + below_[a][i] * above) * simd::exp(even - odd);
      }
    }
    return simd::sum(total) * weight_ * weight_ / std::sqrt(variance);
  }

 private:
  double weight_;
  Index nodes_;
  std::vector<double> scores_;
  std::vector<std::vector<double>> above_;
  std::vector<std::vector<double>> below_;
};

template <class Rule>
PairFunction solver_with(Rule rule, const QuadratureSolver& options) {
  return
      [rule = std::move(rule), options](Index a, Index b, double target, const Workers& workers) {
        const auto miss = [&](double rho) {
          workers.poll();
          return rule(a, b, rho) - target;
        };
        return find_root(miss, {options.root, -1, 1, target, options.tol, 1e-13});
      };
}

}  // namespace

PairFunction quadrature_solver(const std::vector<StandardisedLaw>& standards,
                               const QuadratureSolver& options) {
  check_at_least("tol", options.tol, 0);
  const bool hermite = options.rule == QuadratureRule::gauss_hermite;
  const int nodes = options.nodes != 0 ? options.nodes : (hermite ? 64 : 100);
  check_between("nodes", nodes, 2, hermite ? 300 : 10'000);
  if (options.rule == QuadratureRule::two_point && nodes % 2 != 0) {
    refuse("nodes = ", nodes, " must be even for the two-point rule, which has two in each cell.");
  }
  return hermite ? solver_with(HermiteProduct(standards, nodes), options)
                 : solver_with(FoldedCells(standards, options.rule, nodes), options);
}

}  // namespace variates::detail
