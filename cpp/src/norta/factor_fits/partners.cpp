#include "norta/factor_fits/partners.hpp"

#include <algorithm>
#include <cmath>

#include "core/hash.hpp"
#include "core/simd.hpp"

namespace variates::detail {
namespace {

// Keeps a score for each cell that is not flat, and takes the highest in turn.
class LandmarkChoice {
 public:
  explicit LandmarkChoice(const FactorProblem& problem)
      : problem_(problem), scores_(problem.cells.count()) {}

  /// Replaces each score with update(cell, score), and gives the cell with the highest.
  template <class Update>
  Index highest_after(Update update) {
    const Index count = scores_.size();
    const auto terms = static_cast<double>(problem_.cells.factors().loadings().cols());
    problem_.workers.worth((5 + terms) * static_cast<double>(count))
        .run_blocks(count, 8'192, [&](Index first, Index size, int) {
          for (Index c = first; c < first + size; ++c) {
            scores_[c] = problem_.is_flat(c) ? -1 : update(c, scores_[c]);
          }
        });
    Index best = 0;
    scores_.maxCoeff(&best);
    return best;
  }

  [[nodiscard]] double score(Index cell) const { return scores_[cell]; }

 private:
  const FactorProblem& problem_;
  Vector scores_;
};

// A cell of each group, or cells whose loadings span all the others.
std::vector<Index> spanning_cells(const FactorProblem& problem) {
  const Factors& target = problem.cells.factors();
  std::vector<Index> chosen;
  if (target.has_groups()) {
    std::vector<bool> is_met(target.count(), false);
    for (Index c = 0; c < problem.cells.count(); ++c) {
      const Index group = target.groups()[problem.cells.first[c]];
      if (is_met[group] || problem.is_flat(c)) continue;
      is_met[group] = true;
      chosen.push_back(c);
    }
    return chosen;
  }
  const auto row = [&](Index c) { return target.loadings().row(problem.cells.first[c]); };
  LandmarkChoice choice(problem);
  Index next = choice.highest_after([&](Index c, double) { return row(c).squaredNorm(); });
  std::vector<Vector> directions;
  while (std::ssize(chosen) < target.count() && choice.score(next) > 1e-10) {
    chosen.push_back(next);
    Vector direction = row(next).transpose();
    for (const Vector& earlier : directions) direction -= earlier.dot(direction) * earlier;
    directions.push_back(direction.normalized());
    next = choice.highest_after([&](Index c, double rest) {
      const double part = row(c).dot(directions.back());
      return rest - part * part;
    });
  }
  return chosen;
}

// Adds cells that are each the farthest from those added before. The loadings and the laws count
// alike, each by its own spread.
void add_far_cells(const FactorProblem& problem, const PairCurves& curves, Index start, Index count,
                   std::vector<Index>& chosen) {
  const FactorCells& cells = problem.cells;
  const Factors& target = cells.factors();
  std::vector<std::array<double, 2>> places;
  places.reserve(cells.laws.size());
  for (const Index law : cells.laws) places.push_back(curves.place(law));
  const auto law_gap = [&](Index a, Index b) {
    const double across = places[a][0] - places[b][0];
    const double down = places[a][1] - places[b][1];
    return across * across + down * down;
  };
  const auto factor_gap = [&](Index a, Index b) {
    const Index i = cells.first[a];
    const Index j = cells.first[b];
    if (target.has_groups()) return target.groups()[i] == target.groups()[j] ? 0.0 : 1.0;
    return (target.loadings().row(i) - target.loadings().row(j)).squaredNorm();
  };
  LandmarkChoice choice(problem);
  const auto inverse_spread = [&](const auto& gap) {
    const Index far = choice.highest_after([&](Index c, double) { return gap(c, start); });
    return 1 / std::max(choice.score(far), 1e-12);
  };
  const double law_weight = inverse_spread(law_gap);
  const double factor_weight = inverse_spread(factor_gap);
  Index last = start;
  for (Index added = 0; added < count; ++added) {
    last = choice.highest_after([&](Index c, double nearest) {
      const double gap = law_weight * law_gap(c, last) + factor_weight * factor_gap(c, last);
      return added == 0 ? gap : std::min(gap, nearest);
    });
    chosen.push_back(last);
  }
}

}  // namespace

std::vector<Index> landmark_cells(const FactorProblem& problem, const PairCurves& curves) {
  std::vector<Index> chosen = spanning_cells(problem);
  if (chosen.empty()) return chosen;
  const Index spanning = std::ssize(chosen);
  const Index wanted =
      round_up(56 + std::min(4 * spanning, 3 * spanning / 2 + 500), PairCurves::partner_batch);
  chosen.push_back(LandmarkChoice(problem).highest_after([&](Index c, double) {
    return 1 - problem.cells.factors().own_variance(problem.cells.first[c]);
  }));
  add_far_cells(problem, curves, chosen.front(), (wanted - spanning) / 2, chosen);

  // The rest are spread evenly over the variables, each at a random place in its stretch.
  std::vector<Index> varying;
  for (const Index cell : problem.cells.cell_of) {
    if (!problem.is_flat(cell)) varying.push_back(cell);
  }
  const Index count = std::ssize(varying);
  const Index rest = wanted - std::ssize(chosen);
  for (Index k = 0; k < rest; ++k) {
    const auto within = static_cast<Index>(hash(1, k) % varying.size());
    chosen.push_back(varying[(k * count + within) / rest]);
  }
  return chosen;
}

CellPartners::CellPartners(const FactorProblem& problem, const PairCurves& curves,
                           std::vector<Index> listed)
    : problem_(problem), curves_(curves), cells_(std::move(listed)) {
  for (std::size_t k = 0; count() % PairCurves::partner_batch != 0; ++k) {
    cells_.push_back(cells_[k]);
  }
  against_ = curves.against(problem.laws_of(cells_));
  const Factors& target = problem.cells.factors();
  if (!target.has_groups()) {
    linked_ = product(problem.cells.loadings(cells_), target.corr(), problem.workers);
  }
}

CellPartners::Batch CellPartners::meet(std::span<const Index> others,
                                       const Workers& workers) const {
  const FactorCells& all = problem_.cells;
  Batch batch{curves_.weights(problem_.laws_of(others)), {}, {}};
  batch.polynomials = product(against_, batch.weights, workers);
  batch.targets = linked_.size() > 0 ? product(linked_, all.loadings(others).transpose(), workers)
                                     : all.between(cells_, others, workers);
  return batch;
}

}  // namespace variates::detail
