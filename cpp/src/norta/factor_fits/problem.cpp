#include "norta/factor_fits/problem.hpp"

#include <array>
#include <cmath>

#include "core/checks.hpp"
#include "variates/core/errors.hpp"

namespace variates::detail {
namespace {

struct CellLink {
  Index other;
  double target;
};

// A cell with which this one has a target, if there is any.
std::optional<CellLink> first_link(const FactorCells& cells, Index cell, const Workers& workers) {
  const Factors& target = cells.factors();
  const Index variable = cells.first[cell];
  if (target.has_groups() ? target.corr().col(target.groups()[variable]).isZero(0)
                          : target.loadings().row(variable).isZero(0)) {
    return std::nullopt;
  }
  constexpr Index batch = 4'096;
  for (Index start = 0; start < cells.count(); start += batch) {
    workers.poll();
    const std::vector<Index> others = cell_range(start, std::min(batch, cells.count() - start));
    const Matrix targets = cells.between(others, std::array{cell}, workers);
    for (const Index other : others) {
      const double entry = targets(other - start, 0);
      if (std::abs(entry) > 1e-12 && cells.has_pair(cell, other)) return CellLink{other, entry};
    }
  }
  return std::nullopt;
}

}  // namespace

FactorProblem::FactorProblem(const std::vector<Marginal>& marginals, const Factors& target,
                             const NortaOptions& own_options, const Workers& own_workers)
    : options(own_options),
      workers(own_workers),
      classes(marginals, target.size(), options.kind, workers),
      cells(target, classes, workers) {
  for (Index cell = 0; cell < cells.count(); ++cell) {
    const bool lacks_variance = classes.lacks_variance(cells.laws[cell]);
    if (!is_flat(cell) || (!lacks_variance && options.on_infeasible != OnInfeasible::raise)) {
      continue;
    }
    const std::optional<CellLink> link = first_link(cells, cell, workers);
    if (!link) continue;
    const Names names(options.names, target.size());
    const Index variable = cells.first[cell];
    const Law& law = marginals[marginals.size() == 1 ? 0 : variable].law();
    // Standardising refuses a law without a variance, and says why it has none.
    if (lacks_variance) {
      static_cast<void>(
          StandardisedLaw(law.shared_from_this(), text("Marginal ", names[variable]), workers));
    }
    const auto [i, j] = cells.pair(cell, link->other);
    refuse<InfeasibleError>("Column ", names[variable], " is constant at ", law.at_score(0),
                            ", so ", names.entry("corr", i, j), " = ", significant(link->target, 7),
                            " cannot be met. Drop the column, set its correlations to 0, or pass "
                            "on_infeasible=\"nearest\".");
  }
}

std::vector<Index> FactorProblem::laws_of(std::span<const Index> listed) const {
  std::vector<Index> laws;
  laws.reserve(listed.size());
  for (const Index cell : listed) laws.push_back(cells.laws[cell]);
  return laws;
}

void FactorProblem::check_reach(ClassPairs& pairs, std::span<const Index> listed,
                                const Matrix& targets) const {
  if (options.on_infeasible != OnInfeasible::raise) return;
  for (Index b = 0; b < targets.cols(); ++b) {
    for (Index a = 0; a <= b; ++a) {
      if (a % 16 == 0) workers.poll();
      if (!cells.has_pair(listed[a], listed[b])) continue;
      const double target = targets(a, b);
      const std::optional<CorrelationBounds> bounds = pairs.exceeded(a, b, target, workers);
      if (!bounds) continue;
      const auto [i, j] = cells.pair(listed[a], listed[b]);
      const int decimals =
          std::max(bounds->lowest - target, target - bounds->highest) > 1e-4 ? 4 : 7;
      refuse<InfeasibleError>(
          Names(options.names, cells.factors().size()).entry("corr", i, j), " = ",
          significant(target, 7), " is outside [", fixed(bounds->lowest, decimals), ", ",
          fixed(bounds->highest, decimals), "], the range that these two marginals allow. Pass ",
          "on_infeasible=\"nearest\" to get as close as possible, or kind=\"copula\" if these are "
          "the correlations of the scores, as asset correlations are.");
    }
  }
}

void CellMisses::add(std::span<const Index> listed, const Matrix& targets, const Matrix& attained,
                     const Matrix& scores) {
  for (Index b = 0; b < targets.cols(); ++b) {
    problem_.workers.poll();
    for (Index a = 0; a <= b; ++a) {
      if (!problem_.cells.has_pair(listed[a], listed[b])) continue;
      const double miss = std::abs(targets(a, b) - attained(a, b));
      most_ = std::max(
          most_, miss + problem_.tail_error(listed[a], listed[b], attained(a, b), scores(a, b)));
      if (miss <= worst_miss_) continue;
      worst_miss_ = miss;
      worst_cells_ = {listed[a], listed[b], targets(a, b), attained(a, b)};
    }
  }
}

PairMiss CellMisses::worst_pair() const {
  if (worst_miss_ < 0) return {};
  const auto [i, j] = problem_.cells.pair(worst_cells_.first, worst_cells_.second);
  return {i, j, worst_cells_.target, worst_cells_.attained};
}

}  // namespace variates::detail
