#include "matching/schedule.hpp"

#include <algorithm>
#include <cmath>

#include "matching/neighbour_swaps.hpp"

namespace variates::detail {
namespace {

constexpr int most_annealings = 4;

// Beyond this, a linear step moves the extreme rows no better than annealing has.
constexpr double most_fragility_to_step = 12;

}  // namespace

int Schedule::taken(Step step, int iteration) const {
  return static_cast<int>(std::count(steps_.begin(), steps_.begin() + iteration, step));
}

int Schedule::in_a_row(Step step, int iteration) const {
  int count = 0;
  while (count < iteration && steps_[iteration - count - 1] == step) ++count;
  return count;
}

// Two columns of few values change their correlation in steps. With many columns, steps near the
// tolerance leave no real hope of having every entry within it.
double Schedule::coarseness() const {
  if (grouping_.count() <= few_columns) return 0;
  std::vector<double> gaps;
  gaps.reserve(grouping_.free.size());
  for (const Index j : grouping_.free) gaps.push_back(sorted_[j].gap());
  std::ranges::sort(gaps, std::greater());
  return gaps[0] * gaps[1] / static_cast<double>(sorted_.rows());
}

Index Schedule::coarse_columns() const {
  return std::ranges::count_if(grouping_.free, [&](Index j) { return sorted_[j].is_coarse(); });
}

// The more of the columns are coarse, the more steps above the floor their swaps end.
bool Schedule::swaps_are_spent() const {
  const int attempts = in_a_row(Step::guided_swaps, scores_.iterations());
  if (attempts == 0 || miss_for_neighbours() == 0 || coarse_columns() < 2) return false;
  const double steps = scores_.miss() / coarseness();
  if (2 * coarse_columns() <= grouping_.count()) return steps < 10;
  return steps < 50 || attempts > 1;
}

// A pair can be brought to the step that is nearest its aim if a swap costs the other pairs little:
// between rows that tie in the other coarse columns, or where a rare event makes its own step
// large.
bool Schedule::has_a_step_to_gain() const {
  const bool has_twins = grouping_.rows_have_twins(sorted_);
  for (const Index j : grouping_.free) {
    if (!has_twins && !sorted_[j].is_rare()) continue;
    for (const Index i : grouping_.free) {
      const double floor = 0.51 * sorted_.step(i, j);
      if (scores_.miss(i, j) > std::max(floor, scores_.tolerance())) return true;
    }
  }
  return false;
}

// A swap that mends one entry of a coarse column moves all its others by a step too.
bool Schedule::is_worth_patience(double miss) const {
  const double floor = coarse_columns() >= 2 ? 4 * coarseness() : 0;
  return options_.tol || miss >= std::clamp(floor, slight_miss, noticeable_miss / 2) ||
         has_a_step_to_gain();
}

// Guided swaps slow down some dozens of steps above the floor. Far finer steps than the tolerance
// set none, and steps that are noticeable themselves need a patient search in any case.
double Schedule::miss_for_neighbours() const {
  const double step = coarseness();
  if (options_.tol == 0 || step < 0.03 * scores_.tolerance()) {
    return 0;
  }
  return step > 1.5 * noticeable_miss ? 0 : std::max(60 * step, noticeable_miss);
}

bool Schedule::wants_more() const {
  const int done = scores_.iterations();
  if (done >= options_.max_iter) return false;
  if (options_.tol == 0) return true;
  if (scores_.close_enough() || grouping_.count() < 2) return false;
  if (is_as_published(options_, sorted_)) return !scores_.stalled(5, 0.99);
  const int blind = taken(Step::blind_swaps);
  if (!is_worth_patience(scores_.miss())) {
    if (blind > 0) return !scores_.stalled(1, 0.9);
    if (swaps_are_spent()) return false;
  }
  return blind < 2 || !scores_.stalled(2, 0.98);
}

Step Schedule::choose(const Matrix& residual) const {
  if (is_as_published(options_, sorted_) || grouping_.count() < 2) return Step::linear;
  if (taken(Step::blind_swaps) > 0) return Step::blind_swaps;
  return has_heavy_tails() && taken(Step::linear) == 0 ? for_heavy_tails(residual)
                                                       : for_light_tails(residual);
}

// Linear steps double the scatter of the rank correlations at a fragility of 2.7. With few columns,
// swaps are also the quicker way to a tolerance.
bool Schedule::has_heavy_tails() const {
  const bool swaps_are_quick = grouping_.count() <= 32 && options_.tol != 0 &&
                               options_.init == Init::gaussian && !sorted_.any_tied();
  return options_.transform == Transform::transport &&
         guided_.fragility() > (swaps_are_quick ? 1.7 : 2.5);
}

bool Schedule::swaps_go_on() const {
  const int attempts = in_a_row(Step::guided_swaps, scores_.iterations());
  return attempts < 2 || scores_.last_step_cut_to(0.8);
}

// Where annealing has gained little, the miss does not come from the extreme rows.
bool Schedule::may_anneal() const {
  for (int k = 0; k < scores_.iterations(); ++k) {
    if (steps_[k] == Step::annealing && !scores_.has_cut_to(k, 0.7)) return false;
  }
  return guided_.has_long_tails() && taken(Step::annealing) < most_annealings;
}

Step Schedule::for_heavy_tails(const Matrix& residual) const {
  const double noise = 1 / std::sqrt(static_cast<double>(sorted_.rows()));
  if (steps_.empty() && options_.init != Init::gaussian &&
      residual.cwiseAbs().maxCoeff() > 2 * noise) {
    return Step::linear_on_scores;
  }
  Index i = 0;
  Index j = 0;
  const double largest = residual.cwiseAbs().maxCoeff(&i, &j);
  const double worst = std::max(guided_.tails()[i].fragility(), guided_.tails()[j].fragility());
  const bool steps_may_help = worst < most_fragility_to_step && taken(Step::guided_swaps) > 0;

  // A linear step comes only if the bulk can't stay as it is, or if it is too small to do harm.
  if (steps_may_help && !is_gaussian_ && scores_.miss() > slight_miss) return Step::linear;
  const bool is_locked = guided_.is_locked(largest) && taken(Step::guided_swaps) > 0;
  if (is_locked && may_anneal() && scores_.miss() > slight_miss) return Step::annealing;
  if (swaps_go_on()) return Step::guided_swaps;
  if (guided_.fragility() * largest < noise / 2) return Step::linear;
  if (may_anneal() && scores_.miss() > slight_miss) return Step::annealing;
  return steps_may_help && scores_.miss() > noticeable_miss ? Step::linear : Step::blind_swaps;
}

Step Schedule::for_light_tails(const Matrix& residual) const {
  const int linear = in_a_row(Step::linear, scores_.iterations());
  if (options_.tol != 0 && options_.transform == Transform::transport && !steps_.empty()) {
    const bool is_at_floor = scores_.miss() > slight_miss && !is_worth_patience(scores_.miss());
    if (linear == 0 && is_at_floor) return Step::blind_swaps;
    if (linear == 0 && swaps_go_on()) return Step::guided_swaps;
    const bool is_near = sorted_.any_tied() && guided_.can_finish(8 * residual);
    if (linear == 0 && (is_near || scores_.miss() < slight_miss)) return Step::blind_swaps;
    const bool is_first_try = linear == scores_.iterations();
    if (is_first_try && guided_.can_finish(residual)) return Step::guided_swaps;
  }
  const bool stalled = linear >= 4 && scores_.stalled(4, sorted_.any_tied() ? 0.4 : 0.7);
  return stalled && !scores_.close_enough() ? Step::blind_swaps : Step::linear;
}

}  // namespace variates::detail
