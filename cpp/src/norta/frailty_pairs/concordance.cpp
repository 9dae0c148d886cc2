// The mean product of the signs of the differences between two rows is 4 ∫∫ C dC - 1, where over an
// atom the integrand counts as the mean of its values at the two ends. With C = u v + K, that is
// 4 ∫∫ K d(K + 2 u v), in which nothing cancels for rare events. On a cell, ∫ f dg is a bilinear
// form in the values of f and g at the nodes, and the blocks are halved as for Hoeffding's integral.
#include "norta/frailty_pairs/concordance.hpp"

#include <algorithm>
#include <cmath>
#include <mutex>

#include "core/lasting.hpp"
#include "core/simd.hpp"
#include "numerics/gauss_rules.hpp"
#include "numerics/normal.hpp"

namespace variates::detail {
namespace {

// Whether a cell is so few atoms, and nothing else, that their ends can be its nodes.
bool is_few_atoms(std::span<const Atom> atoms, double from, double to) {
  if (std::ssize(atoms) >= cell_order) return false;
  for (const Atom& atom : atoms) {
    if (atom.from != from) return false;
    from = atom.to;
  }
  return from == to;
}

CellNodes ends_of_atoms(std::span<const Atom> atoms) {
  CellNodes::Values ends;
  ends.fill(atoms.back().to);
  std::ranges::transform(atoms, ends.begin(), &Atom::from);
  return CellNodes(ends);
}

CellMatrix trapezoid_form(Index steps) {
  CellMatrix form = CellMatrix::Zero();
  for (Index k = 0; k < steps; ++k) {
    for (const Index end : {k, k + 1}) {
      form(end, k) -= 0.5;
      form(end, k + 1) += 0.5;
    }
  }
  return form;
}

CellMatrix cell_product(const CellMatrix& a, const CellMatrix& b) {
  CellMatrix result;
  for (Index j = 0; j < cell_order; ++j) {
    CellVector column = CellVector::Zero();
    for (Index k = 0; k < cell_order; ++k) column += b(k, j) * a.col(k);
    result.col(j) = column;
  }
  return result;
}

CellMatrix polynomial_form(const CellNodes& cell, std::span<const Atom> atoms) {
  static const GaussRule& rule = lasting(gauss_legendre(cell_order));
  CellMatrix form = CellMatrix::Zero();
  const auto add = [&](const CellVector& values, const CellVector& changes) {
    for (Index k = 0; k < cell_order; ++k) form.col(k) += changes(k) * values;
  };
  const auto add_untied = [&](double from, double to) {
    const double half = (to - from) / 2;
    for (Index i = 0; i < cell_order && half > 0; ++i) {
      const double score = from + half * (1 + rule.nodes[i]);
      add(cell.polynomials(score), half * rule.weights[i] * cell.slopes(score));
    }
  };
  double reached = cell.from();
  for (const Atom& atom : atoms) {
    add_untied(reached, atom.from);
    const CellVector start = cell.polynomials(atom.from);
    const CellVector end = cell.polynomials(atom.to);
    add((start + end) / 2, end - start);
    reached = atom.to;
  }
  add_untied(reached, cell.to());
  return cell_product(chebyshev_transform().transpose(), cell_product(form, chebyshev_transform()));
}

}  // namespace

struct TiedCells::Cell {
  Cell(double from, double to, std::span<const Atom> within)
      : atoms(within),
        is_exact(is_few_atoms(within, from, to)),
        nodes(is_exact ? ends_of_atoms(within) : CellNodes(from, to)),
        is_wide(!is_exact && nodes.is_wide()) {}

  [[nodiscard]] Index count() const { return is_exact ? std::ssize(atoms) + 1 : cell_order; }

  Cell& half(int side) {
    std::call_once(is_halved, [&] {
      double cut = nodes.cut();
      auto above = std::ranges::upper_bound(atoms, cut, {}, &Atom::to);
      if (above != atoms.end() && above->from < cut) {
        const bool goes_up = above->from == nodes.from() ||
                             (above->to < nodes.to() && above->to - cut < cut - above->from);
        cut = goes_up ? (above++)->to : above->from;
      }
      halves[0] = std::make_unique<Cell>(nodes.from(), cut, std::span(atoms.begin(), above));
      halves[1] = std::make_unique<Cell>(cut, nodes.to(), std::span(above, atoms.end()));
    });
    return *halves[side];
  }

  void weigh() {
    std::call_once(is_weighed, [&] {
      form = is_exact ? trapezoid_form(std::ssize(atoms)) : polynomial_form(nodes, atoms);
      // Each rise of u is taken from the smaller tail, so that a rare atom keeps its digits.
      masses.setZero();
      for (Index k = 1; k < cell_order; ++k) {
        const double rise = Atom{nodes.scores[k - 1], nodes.scores[k]}.mass();
        masses += rise * form.rightCols(cell_order - k).rowwise().sum();
      }
    });
  }

  std::span<const Atom> atoms;
  bool is_exact;
  CellNodes nodes;
  bool is_wide;
  std::once_flag is_halved;
  std::array<std::unique_ptr<Cell>, 2> halves;
  std::once_flag is_weighed;
  CellMatrix form;    // ∫ f dg = fᵀ form g
  CellVector masses;  // ∫ f du = fᵀ masses
};

struct TiedCells::Pass {
  [[nodiscard]] double over(Cell& rows, Cell& columns) const {
    const double weight = std::max(rows.nodes.mass(), columns.nodes.mass());
    if (std::min(rows.nodes.tail(), columns.nodes.tail()) * weight <= tolerance / 100) return 0;
    std::array halve{rows.is_wide, columns.is_wide};
    if (!halve[0] && !halve[1]) {
      const CellMatrix excess = joint_excess(copula, rows.nodes, columns.nodes, columns.count());
      const auto [down, along] = interpolation_errors(excess);
      halve = {!rows.is_exact && down * weight > tolerance && !rows.nodes.is_narrowest(),
               !columns.is_exact && along * weight > tolerance && !columns.nodes.is_narrowest()};
      if (!halve[0] && !halve[1]) return accepted(excess, rows, columns);
    }
    workers.poll();
    double total = 0;
    for (int i = 0; i < (halve[0] ? 2 : 1); ++i) {
      for (int j = 0; j < (halve[1] ? 2 : 1); ++j) {
        total += over(halve[0] ? rows.half(i) : rows, halve[1] ? columns.half(j) : columns);
      }
    }
    return total;
  }

  static double accepted(const CellMatrix& excess, Cell& rows, Cell& columns) {
    rows.weigh();
    columns.weigh();
    const CellMatrix down = cell_product(rows.form, excess);
    const CellMatrix along = cell_product(excess, columns.form);
    return down.cwiseProduct(along).sum() + 2 * rows.masses.dot(excess.lazyProduct(columns.masses));
  }

  PairCopula copula;
  double tolerance;
  const Workers& workers;
};

TiedCells::TiedCells(const Law& law) {
  double reached = -HUGE_VAL;
  for (const Atom& atom : real_atoms(law)) {
    const Atom kept{std::max({atom.from, reached, -axis_reach}), std::min(atom.to, axis_reach)};
    if (kept.from < kept.to) atoms_.push_back(kept);
    untied_ += std::max(Atom{reached, atom.from}.mass(), 0.0) +
               atom.mass() * (normal_cdf(atom.from) + normal_cdf(-atom.to));
    reached = atom.to;
  }
  untied_ += normal_cdf(-reached);
  root_ = std::make_unique<Cell>(-axis_reach, axis_reach, atoms_);
}

TiedCells::~TiedCells() = default;

double TiedCells::tau_with(const TiedCells& other, const PairCopula& copula, double tolerance,
                           const Workers& workers) const {
  const double scale = std::sqrt(untied_) * std::sqrt(other.untied_);
  return 4 * Pass{copula, tolerance * scale, workers}.over(*root_, *other.root_) / scale;
}

}  // namespace variates::detail
