#include "matching/schedule.hpp"

#include <algorithm>
#include <cmath>

#include "matching/tuning.hpp"

namespace variates::detail {
namespace {

// The miss below which a full search gains little. Two coarse columns change their correlation in
// steps, and among many columns that sets a floor.
double acceptable_miss_for(const SortedColumns& sorted, const ColumnGroups& grouping) {
  using namespace tuning::schedule;
  const auto is_coarse = [&](Index j) { return sorted[j].is_coarse(); };
  if (grouping.count() <= few_columns || std::ranges::count_if(grouping.free, is_coarse) < 2) {
    return tuning::slight_miss;
  }
  std::vector<double> gaps;
  gaps.reserve(grouping.free.size());
  for (const Index j : grouping.free) gaps.push_back(sorted[j].gap());
  std::ranges::sort(gaps, std::greater());
  const double step = gaps[0] * gaps[1] / static_cast<double>(sorted.rows());
  return std::clamp(floor_steps * step, tuning::slight_miss, highest_floor);
}

}  // namespace

Schedule::Schedule(const MatchOptions& options, bool is_users_tolerance,
                   const SortedColumns& sorted, const ColumnGroups& grouping,
                   const GuidedSwaps& guided, const Scoreboard& scores)
    : options_(options),
      is_users_tolerance_(is_users_tolerance),
      sorted_(sorted),
      grouping_(grouping),
      guided_(guided),
      scores_(scores),
      acceptable_miss_(acceptable_miss_for(sorted, grouping)) {}

int Schedule::add(Step step) {
  steps_.push_back(step);
  return size() - 1;
}

int Schedule::taken(Step step, int index) const {
  return static_cast<int>(std::count(steps_.begin(), steps_.begin() + index, step));
}

int Schedule::in_a_row(Step step) const {
  int count = 0;
  while (count < size() && steps_[size() - count - 1] == step) ++count;
  return count;
}

bool Schedule::wants_more() const {
  using namespace tuning::schedule;
  if (scores_.iterations() >= options_.max_iter) return false;
  if (options_.tol == 0) return true;
  if (scores_.close_enough() || grouping_.count() < 2) return false;
  if (is_as_published(options_, sorted_)) return !scores_.stalled(published_stall);
  const tuning::Stall stall =
      needs_full_search(scores_.miss()) ? full_search_stall : short_search_stall;
  return taken(Step::greedy_swaps) < stall.iterations || !scores_.stalled(stall);
}

Step Schedule::choose(const Matrix& residual) const {
  if (is_as_published(options_, sorted_) || grouping_.count() < 2) return Step::linear;
  if (taken(Step::greedy_swaps) > 0) return Step::greedy_swaps;
  return has_heavy_tails() && taken(Step::linear) == 0 ? for_heavy_tails(residual)
                                                       : for_light_tails(residual);
}

bool Schedule::has_heavy_tails() const {
  return options_.transform == Transform::transport &&
         guided_.rank_sensitivity() > tuning::schedule::heavy_sensitivity;
}

bool Schedule::guided_swaps_go_on() const {
  using namespace tuning::schedule;
  return in_a_row(Step::guided_swaps) < guided_attempts || scores_.last_step_cut_to(guided_share);
}

void Schedule::note_annealing(double share) {
  annealing_pays_ = annealing_pays_ && share < tuning::schedule::annealing_share;
}

bool Schedule::may_anneal() const {
  return annealing_pays_ && taken(Step::annealing) < tuning::schedule::most_annealings;
}

bool Schedule::anneals_at_once(const Matrix& residual) const {
  return steps_.back() == Step::guided_swaps && taken(Step::guided_swaps) == 1 &&
         choose(residual) == Step::annealing &&
         residual.cwiseAbs().maxCoeff() > scores_.tolerance();
}

// A linear step would scramble the ranks. So it comes only if the bulk of the rows can't stay as
// the Gaussian start has it, or if the step is too small to do harm.
Step Schedule::for_heavy_tails(const Matrix& residual) const {
  using namespace tuning::schedule;
  const double noise = 1 / std::sqrt(static_cast<double>(sorted_.rows()));
  Index i = 0;
  Index j = 0;
  const double largest = residual.cwiseAbs().maxCoeff(&i, &j);
  if (steps_.empty() && options_.init != Init::gaussian && largest > far_start_in_noise * noise) {
    return Step::linear_on_scores;
  }
  if (taken(Step::guided_swaps) > 0 && scores_.miss() > tuning::slight_miss) {
    const double sensitivity =
        std::max(guided_.tails()[i].rank_sensitivity(), guided_.tails()[j].rank_sensitivity());
    if (!is_gaussian_ && sensitivity < highest_linear_sensitivity) return Step::linear;
    if (guided_.is_local_minimum(largest) && may_anneal()) return Step::annealing;
  }
  if (guided_swaps_go_on()) return Step::guided_swaps;
  const bool is_harmless = guided_.rank_sensitivity() * largest < harmless_step_in_noise * noise;
  return is_harmless ? Step::linear : Step::greedy_swaps;
}

// Linear steps come first, and guided swaps finish. If those fall far short, linear steps resume
// until they stall.
Step Schedule::for_light_tails(const Matrix& residual) const {
  using namespace tuning::schedule;
  const int linear = in_a_row(Step::linear);
  if (options_.tol != 0 && options_.transform == Transform::transport && !steps_.empty()) {
    if (linear == size() && guided_.can_finish(residual)) return Step::guided_swaps;
    if (linear == 0) {
      if (guided_swaps_go_on()) return Step::guided_swaps;
      const bool is_near =
          sorted_.any_tied() && guided_.can_finish(tied_residual_margin * residual);
      if (is_near || scores_.miss() < tuning::slight_miss) return Step::greedy_swaps;
    }
  }
  const tuning::Stall stall = sorted_.any_tied() ? tied_linear_stall : linear_stall;
  const bool has_stalled = linear >= stall.iterations && scores_.stalled(stall);
  return has_stalled && !scores_.close_enough() ? Step::greedy_swaps : Step::linear;
}

}  // namespace variates::detail
