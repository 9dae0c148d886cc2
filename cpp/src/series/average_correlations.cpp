#include "series/average_correlations.hpp"

#include <cmath>
#include <numbers>

#include "core/simd.hpp"
#include "series/state_space.hpp"

namespace variates::detail {
namespace {

// The average is over at most so many first steps, and over fewer if each takes much work.
constexpr double most_first_steps = 48;
constexpr double fewest_first_steps = 12;

// The fast part is followed until its covariances are below this, or for so many operations.
constexpr double died_out = 1e-4;
constexpr double most_decay_work = 2e9;

// Steps that are spread evenly over a cycle, and over any shorter cycles within it.
std::vector<Index> first_steps(const SeriesLayout& layout, const MemoryGrid& grid, double work) {
  if (layout.seasons == 1) return {0};
  const auto length = static_cast<double>(grid.seasons.size());
  const double cycle = grid.cycle > 1 ? std::round(grid.cycle) : length;
  const double count = std::clamp(4e7 / work, fewest_first_steps, most_first_steps);
  std::vector<Index> steps(static_cast<Index>(std::min(cycle, count)));
  for (Index k = 0; k < std::ssize(steps); ++k) {
    const double place = std::fmod((static_cast<double>(k) + 0.5) * std::numbers::phi, 1.0);
    const Index size = layout.group_size();
    const auto even =
        static_cast<Index>((static_cast<double>(k) + 0.5) * cycle / std::floor(count));
    const Index step = even / size * size + static_cast<Index>(place * static_cast<double>(size));
    steps[k] = cycle <= count ? k : std::min(step, std::ssize(grid.seasons) - 1);
  }
  return steps;
}

// The fast part's correlations with itself at the step `first`, a row a node. The covariances of
// the state with those scores follow the recursion without its noise.
Matrix fast_correlations(const StateSpace& system, const Autocorrelation& fast,
                         const MemoryGrid& grid, Index first, Index horizon,
                         const Workers& workers) {
  const Index d = fast.variables();
  const Index p = fast.lags();
  Matrix found = Matrix::Zero(std::ssize(grid.nodes), d);
  found.row(0).setOnes();
  if (p == 0) return found;
  int season = grid.seasons[first];
  Matrix states = Matrix::NullaryExpr(
      p * d, d, [&](Index e, Index i) { return fast(season, p - 1 - e / d, i, e % d); });
  for (Index lag = 1, g = 1; g < found.rows() && lag <= horizon; ++lag) {
    if (lag % 64 == 0 || d > 8) workers.poll();
    const int due = system.recursion().next(season);
    season = first + lag < std::ssize(grid.seasons) ? grid.seasons[first + lag] : due;
    system.change_season(states, due, season);
    system.step(states, season, workers);
    if (lag < grid.nodes[g]) continue;
    found.row(g++) = states.bottomRows(d).diagonal();
    if (states.cwiseAbs().maxCoeff() < died_out) break;
  }
  return found;
}

}  // namespace

Matrix average_correlations(const LagFit& fit, const SeriesLayout& layout, const MemoryGrid& grid,
                            const std::vector<MeanSpreads>& spreads, const Workers& workers) {
  const Index d = layout.variables;
  const Recursion recursion(fit.gaussian, layout, workers);
  const Memory none;
  const StateSpace system(recursion, none);
  const double work = static_cast<double>(recursion.state_size() * d * (d + 8)) + 1000;
  const std::vector<Index> firsts = first_steps(layout, grid, work);
  const auto horizon = static_cast<Index>(std::max(most_decay_work / work, 100.0));
  Matrix sums = Matrix::Zero(std::ssize(grid.nodes), d);
  Matrix weights = sums;
  std::vector<Matrix> fast(firsts.size());
  const Workers team = workers.worth(10 * work * static_cast<double>(firsts.size()));
  team.run(std::ssize(firsts), [&](Index k, int worker) {
    fast[k] = fast_correlations(system, fit.gaussian, grid, firsts[k], horizon,
                                firsts.size() == 1 ? workers : team.inside(worker));
  });
  for (Index k = 0; k < std::ssize(firsts); ++k) {
    const int earlier = grid.seasons[firsts[k]];
    for (Index g = 0; g < sums.rows(); ++g) {
      const int s = grid.seasons[std::min(firsts[k] + grid.nodes[g], std::ssize(grid.seasons) - 1)];
      const Vector slow = fit.memory.count() > 0
                              ? fit.memory.own_covariances(s, earlier, grid.nodes[g])
                              : Vector::Zero(d);
      for (Index i = 0; i < d; ++i) {
        const double weight = spreads[i].slopes[s] * spreads[i].slopes[earlier] + 1e-9;
        const double scale = fit.memory.fast_loading(s, i) * fit.memory.fast_loading(earlier, i);
        sums(g, i) += weight * (scale * fast[k](g, i) + slow[i]);
        weights(g, i) += weight;
      }
    }
  }
  return sums.cwiseQuotient(weights).cwiseMin(1).cwiseMax(-1);
}

}  // namespace variates::detail
