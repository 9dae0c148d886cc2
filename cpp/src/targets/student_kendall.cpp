// Without ties, τ is the same under all elliptical copulas. With them, it is the Gaussian copula's,
// plus the difference between the two on a table of cells. The ties that the cells add are nearly
// the same in both, so they cancel.
#include <cmath>
#include <numbers>

#include "numerics/normal.hpp"
#include "numerics/roots.hpp"
#include "numerics/student_grid.hpp"
#include "targets/kendall_integral.hpp"
#include "targets/pairs.hpp"

namespace variates::detail {
namespace {

// Edges at equal steps of the arcsine of the probability, each moved to the ends of its atom.
Vector cell_scores(const Ties& ties) {
  constexpr int cells = 96;
  std::vector<double> scores;
  auto atom = ties.atoms.begin();
  for (int k = 1; k < cells; ++k) {
    const double score = normal_quantile(std::pow(std::sin(std::numbers::pi / 2 * k / cells), 2));
    while (atom != ties.atoms.end() && atom->to < score) ++atom;
    const bool is_within = atom != ties.atoms.end() && atom->from < score;
    for (const double edge : {is_within && atom->mass() > 0.002 ? atom->from : -HUGE_VAL,
                              is_within ? atom->to : score}) {
      if (std::isfinite(edge) && (scores.empty() || edge > scores.back())) scores.push_back(edge);
    }
  }
  return Eigen::Map<Vector>(scores.data(), std::ssize(scores));
}

// The mean product of the signs, plus 1: the mean of the CDF's sum over the corners of a row's
// cell.
double table_signs(const Matrix& grid) {
  const auto corner = [&](Index i, Index j) {
    return grid.block(i, j, grid.rows() - 1, grid.cols() - 1).array();
  };
  return ((corner(1, 1) - corner(1, 0) - corner(0, 1) + corner(0, 0)) *
          (corner(1, 1) + corner(1, 0) + corner(0, 1) + corner(0, 0)))
      .sum();
}

struct TiedAxis {
  TiedAxis(const Ties& ties, double df)
      : normal(cell_scores(ties), HUGE_VAL), student(normal.values, df), untied(ties.untied) {
    for (const double mass : ties.masses) has_ties = has_ties || mass > 0.002;
  }

  StudentAxis normal;
  StudentAxis student;
  double untied;
  bool has_ties = false;  // The smaller ones matter as the square of their masses.
};

}  // namespace

PairModel student_kendall_pairs(const std::vector<StandardisedLaw>& standards, double df) {
  const auto axes = std::make_shared<std::vector<TiedAxis>>();
  for (const StandardisedLaw& standard : standards) axes->emplace_back(Ties(standard.law()), df);
  const PairModel gaussian = kendall_pairs(standards);
  const auto corr = [=](Index a, Index b, double rho, const Workers& workers) {
    const TiedAxis& x = (*axes)[a];
    const TiedAxis& y = (*axes)[b];
    workers.poll();
    const double tau = gaussian.corr(a, b, rho, workers);
    if (!x.has_ties && !y.has_ties) return tau;
    const double change = table_signs(student_grid(x.student, y.student, rho, df)) -
                          table_signs(student_grid(x.normal, y.normal, rho, HUGE_VAL));
    return tau + change / std::sqrt(x.untied * y.untied);
  };
  const auto solve = [=](Index a, Index b, double target, const Workers& workers) {
    const double rho = gaussian.solve(a, b, target, workers);
    if (std::abs(rho) == 1 || (!(*axes)[a].has_ties && !(*axes)[b].has_ties)) return rho;
    constexpr double quarter_turn = std::numbers::pi / 2;
    return std::sin(
        find_root([&](double angle) { return corr(a, b, std::sin(angle), workers) - target; },
                  {.low = -quarter_turn,
                   .high = quarter_turn,
                   .start = std::asin(rho),
                   .value_tolerance = 1e-10,
                   .step_tolerance = 1e-9}));
  };
  return {corr, solve};
}

}  // namespace variates::detail
