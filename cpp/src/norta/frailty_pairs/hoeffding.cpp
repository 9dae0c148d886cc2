// Two standardised variables g(Z) and h(Z') have the correlation ∫∫ K dg dh, where K is the excess
// of the copula over independence (Hoeffding). All that is rough in the marginals is in dg and dh,
// and K is smooth but for a ridge that narrows as θ grows. So the plane is cut into blocks on which
// K is a polynomial, and each law has exact weights for the polynomials of a cell. A block is halved
// until its error, times the most that any law rises over each of its sides, is small.
#include "norta/frailty_pairs/hoeffding.hpp"

#include <algorithm>
#include <cmath>

#include "core/indices.hpp"
#include "core/lasting.hpp"
#include "core/machine.hpp"
#include "core/simd.hpp"
#include "marginals/step_law.hpp"
#include "numerics/gauss_rules.hpp"

namespace variates::detail {
namespace {

// ∫ T dg for each polynomial T of the cell.
CellVector moments_of_jumps(const StandardisedLaw& standard, const StepLaw& steps,
                            const CellNodes& cell) {
  const std::span<const double> places = steps.thresholds();
  CellVector moments = CellVector::Zero();
  for (Index k = std::ranges::lower_bound(places, cell.from()) - places.begin();
       k < std::ssize(places) && places[k] < cell.to(); ++k) {
    const double jump = (steps.values()[k + 1] - steps.values()[k]) / standard.deviation();
    moments += jump * cell.polynomials(places[k]);
  }
  return moments;
}

// The same for any law, by parts: Gauss's rule takes the values between each two breaks.
CellVector moments_by_parts(const StandardisedLaw& standard, const CellNodes& cell) {
  static const GaussRule& short_rule = lasting(gauss_legendre(4));
  static const GaussRule& long_rule = lasting(gauss_legendre(14));
  std::vector<double> scores{cell.from()};
  std::vector<double> weights{0};
  double from = cell.from();
  const auto advance = [&](double to) {
    if (!(to > from)) return;
    const int parts = static_cast<int>(std::ceil((to - from) / 0.75));
    const double half = (to - from) / parts / 2;
    const bool is_short = to - from < std::min(0.02, (cell.to() - cell.from()) / 100);
    const GaussRule& rule = is_short ? short_rule : long_rule;
    for (int part = 0; part < parts; ++part) {
      for (std::size_t i = 0; i < rule.nodes.size(); ++i) {
        scores.push_back(std::clamp(from + half * (2 * part + 1 + rule.nodes[i]), from, to));
        weights.push_back(half * rule.weights[i]);
      }
    }
    from = to;
  };
  const std::vector<double>& breaks = standard.breaks();
  for (auto next = std::ranges::upper_bound(breaks, from);
       next != breaks.end() && *next < cell.to(); ++next) {
    advance(*next);
  }
  advance(cell.to());
  scores.push_back(cell.to());

  std::vector<double> values = scores;
  standard.standardised(values);
  CellVector moments = CellVector::Constant(values.back() - values.front());
  for (std::size_t i = 1; i < weights.size(); ++i) {
    moments -= weights[i] * (values[i] - values.front()) * cell.slopes(scores[i]);
  }
  return moments;
}

CellVector hoeffding_weights(const StandardisedLaw& standard, const CellNodes& cell) {
  const auto* const steps = dynamic_cast<const StepLaw*>(&standard.law());
  const CellVector moments = steps != nullptr ? moments_of_jumps(standard, *steps, cell)
                                              : moments_by_parts(standard, cell);
  return chebyshev_transform().transpose().lazyProduct(moments);
}

}  // namespace

struct HoeffdingIntegral::Cell {
  Cell(double from, double to, const std::vector<const StandardisedLaw*>& laws,
       const std::vector<Index>& candidates)
      : nodes(from, to) {
    for (const Index k : candidates) {
      std::array ends{from, to};
      laws[k]->standardised(ends);
      if (ends[0] == ends[1]) continue;
      rising.push_back(k);
      rise = std::max(rise, std::abs(ends[1] - ends[0]));
    }
  }

  CellNodes nodes;
  std::vector<Index> rising;  // the laws that are not constant over the cell
  double rise = 0;
  std::array<std::unique_ptr<Cell>, 2> halves;
  std::vector<CellVector> weights;  // for each rising law, once they are needed
  std::vector<CellVector> sums;     // for each law, during a pass that uses the cell
};

class HoeffdingIntegral::Pass {
 public:
  Pass(const std::vector<const StandardisedLaw*>& laws, const PairCopula& copula, double tolerance,
       const Workers& workers)
      : laws_(laws), copula_(copula), tolerance_(tolerance), workers_(workers) {}
  Pass(const Pass&) = delete;
  Pass& operator=(const Pass&) = delete;

  ~Pass() {
    for (Cell* const cell : used_) cell->sums = std::vector<CellVector>();
  }

  // K is symmetric, so a block stands for its mirror image too.
  void add(Cell& rows, Cell& columns) {
    const double weight = rows.rise * columns.rise;
    if (std::min(rows.nodes.tail(), columns.nodes.tail()) * weight <= tolerance_ / 100) return;
    std::array halve{rows.nodes.is_wide(), columns.nodes.is_wide()};
    if (!halve[0] && !halve[1]) {
      const CellMatrix excess = joint_excess(copula_, rows.nodes, columns.nodes);
      const auto [down, along] = interpolation_errors(excess);
      halve = {down * weight > tolerance_ && !rows.nodes.is_narrowest(),
               along * weight > tolerance_ && !columns.nodes.is_narrowest()};
      if (!halve[0] && !halve[1]) {
        accept(excess, rows, columns);
        return;
      }
    }
    if (&rows == &columns) {
      add(half(rows, 0), half(rows, 0));
      add(half(rows, 0), half(rows, 1));
      add(half(rows, 1), half(rows, 1));
      return;
    }
    for (int i = 0; i < (halve[0] ? 2 : 1); ++i) {
      for (int j = 0; j < (halve[1] ? 2 : 1); ++j) {
        add(halve[0] ? half(rows, i) : rows, halve[1] ? half(columns, j) : columns);
      }
    }
  }

  [[nodiscard]] FactoredCorrelations result() const {
    const Index size = cell_order * std::ssize(used_);
    const Index count = std::ssize(laws_);
    FactoredCorrelations all{Matrix::Zero(size, count), Matrix(size, count)};
    Index first = 0;
    for (const Cell* const cell : used_) {
      for (std::size_t k = 0; k < cell->rising.size(); ++k) {
        all.weights.col(cell->rising[k]).segment<cell_order>(first) = cell->weights[k];
      }
      for (Index k = 0; k < count; ++k) all.sums.col(k).segment<cell_order>(first) = cell->sums[k];
      first += cell_order;
    }
    return all;
  }

 private:
  Cell& half(Cell& cell, int side) const {
    if (!cell.halves[side]) {
      const std::array edges{cell.nodes.from(), cell.nodes.cut(), cell.nodes.to()};
      cell.halves[side] = std::make_unique<Cell>(edges[side], edges[side + 1], laws_, cell.rising);
    }
    return *cell.halves[side];
  }

  void weigh(Cell& cell) const {
    if (!cell.weights.empty()) return;
    std::vector<CellVector> weights(cell.rising.size());
    const Workers team = workers_.worth(3e3 * static_cast<double>(weights.size()));
    team.run_blocks(std::ssize(weights), 8, [&](Index first, Index count, int) {
      for (Index k = first; k < first + count; ++k) {
        weights[k] = hoeffding_weights(*laws_[cell.rising[k]], cell.nodes);
      }
    });
    cell.weights = std::move(weights);
  }

  void accept(const CellMatrix& excess, Cell& rows, Cell& columns) {
    workers_.poll();
    weigh(rows);
    weigh(columns);
    if (rows.sums.empty()) {
      used_.push_back(&rows);
      if (used_.size() % 64 == 0) {
        check_fits_in_memory(
            "The correlations of so many marginals under so strong a dependence",
            4.0 * sizeof(CellVector) * static_cast<double>(used_.size() * laws_.size()));
      }
      rows.sums.assign(laws_.size(), CellVector::Zero());
    }
    const double share = &rows == &columns ? 0.5 : 1;
    for (std::size_t k = 0; k < columns.rising.size(); ++k) {
      rows.sums[columns.rising[k]] += share * excess.lazyProduct(columns.weights[k]);
    }
  }

  const std::vector<const StandardisedLaw*>& laws_;
  PairCopula copula_;
  double tolerance_;
  const Workers& workers_;
  std::vector<Cell*> used_;
};

double FactoredCorrelations::operator()(Index a, Index b) const {
  return weights.col(a).dot(sums.col(b)) + weights.col(b).dot(sums.col(a));
}

HoeffdingIntegral::HoeffdingIntegral(std::vector<const StandardisedLaw*> laws)
    : laws_(std::move(laws)),
      root_(std::make_unique<Cell>(-axis_reach, axis_reach, laws_,
                                   first_indices(std::ssize(laws_)))) {}

HoeffdingIntegral::~HoeffdingIntegral() = default;

FactoredCorrelations HoeffdingIntegral::under(const PairCopula& copula, double tolerance,
                                              const Workers& workers) {
  Pass pass(laws_, copula, tolerance, workers);
  pass.add(*root_, *root_);
  return pass.result();
}

}  // namespace variates::detail
