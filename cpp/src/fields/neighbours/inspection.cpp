#include "fields/neighbours/inspection.hpp"

#include "core/indices.hpp"
#include "fields/confined_scores.hpp"
#include "fields/neighbours/neighbour_scores.hpp"

namespace variates::detail {

std::pair<double, Matrix> neighbour_columns(const RandomField& field, const Matrix& points,
                                            const std::vector<Index>& columns, double effort) {
  const Execution execution;
  const Workers workers(execution);
  const FieldTarget target(field.terms(), std::ssize(field.marginals()), points.cols(),
                           field.options());
  const Sites sites = Sites::of(points, target, field.options());
  const FieldLaw law(field.marginals(), target, sites.metrics(), field.options(), workers);
  const NeighbourScores scores(law, sites, Matrix(), workers, effort);
  Matrix all(scores.size(), columns.size());
  workers.run_blocks(all.cols(), EightLanes::lanes, [&](Index first, Index count, int /*worker*/) {
    std::vector<EightLanes> units(count);
    for (Index k = 0; k < count; ++k) units[k].values[k] = 1;
    Buffer<EightLanes> out(scores.size());
    Buffer<EightLanes> work;
    scores.multiply({std::span(columns).subspan(first, count), units}, {{}, out}, work, Workers());
    for (Index i = 0; i < all.rows(); ++i) {
      for (Index k = 0; k < count; ++k) all(i, first + k) = out[i].values[k];
    }
  });
  return {scores.max_error(), all};
}

std::tuple<Matrix, Index, std::vector<std::string>> confined_draws(const RandomField& field,
                                                                   const Matrix& bounds,
                                                                   Index first, Index count,
                                                                   int threads) {
  const Execution execution{threads};
  const Workers workers(execution);
  const FieldTarget target(field.terms(), 1, field.points().cols(), field.options());
  const Sites sites = Sites::of(field.points(), target, field.options());
  const FieldLaw law(field.marginals(), target, sites.metrics(), field.options(), workers);
  const std::vector<Index> all = first_indices(sites.count());
  std::vector<Atom> scores;
  scores.reserve(all.size());
  for (const Index k : all) scores.push_back({bounds(k, 0), bounds(k, 1)});
  const ConfinedScores confined(
      factor_of_readings(law.solved(0x1p-40, sites.diameter(), workers),
                         {all, sites.positions(all)}, Vector::Zero(sites.count()), workers),
      scores, workers);
  Matrix draws(sites.count(), count);
  confined.draw(Seed(1), first, draws, workers);
  return {draws, confined.steps(), confined.warnings()};
}

}  // namespace variates::detail
