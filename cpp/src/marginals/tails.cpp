#include "variates/marginals/tails.hpp"

#include <algorithm>
#include <set>

#include "core/checks.hpp"
#include "marginals/tail_scale.hpp"
#include "marginals/tail_shape.hpp"
#include "marginals/tailed_law.hpp"

namespace variates::detail {
namespace {

// The observations of each of a variable's seasons, ascending.
using SeasonValues = std::vector<std::vector<double>>;

bool has_three_values(const SeasonValues& seasons) {
  std::set<double> seen;
  for (const std::vector<double>& season : seasons) {
    for (const double x : season) {
      if (seen.insert(x).second && seen.size() == 3) return true;
    }
  }
  return false;
}

bool are_whole_numbers(const SeasonValues& seasons) {
  return std::ranges::all_of(seasons, [](const std::vector<double>& season) {
    return std::ranges::all_of(season,
                               [](double x) { return x == std::round(x) && std::abs(x) < 1e15; });
  });
}

// Adds the values of a tail whose excess is rounded up, to at most `reach`. Where whole numbers are
// closer than 2% in the depth plus 1, the one in the middle stands for several.
void list_rounded_tail(const ParetoTail& tail, double reach, std::vector<double>& values,
                       std::vector<double>& weights) {
  const double deepest = tail.shape < 0.5 ? 30 / (1 - 2 * std::max(tail.shape, 0.0)) : 40;
  for (double excess = 0, depth = 0; depth < HUGE_VAL;) {
    const double wide = std::floor(tail.excess_at(depth + 0.02 * (1 + depth)));
    const double next = std::min(std::max(excess + 1, wide), reach);
    double next_depth = tail.depth_of(tail.start + tail.side * next);
    if (next == reach || next_depth > deepest || next_depth <= depth) next_depth = HUGE_VAL;
    // Half of the middles are rounded up, and half down.
    values.push_back(tail.start + tail.side * std::nearbyint((excess + 1 + next) / 2));
    weights.push_back(tail.probability * (std::exp(-depth) - std::exp(-next_depth)));
    excess = next;
    depth = next_depth;
  }
}

// A bound is drawn only if `meets_bound` says that the variable has been seen there.
std::shared_ptr<const StepLaw> with_rounded_tails(const StepLaw& observed, const TailPair& tails,
                                                  std::array<bool, 2> meets_bound) {
  std::vector<double> values;
  std::vector<double> weights;
  const auto& [lower, upper] = tails;
  for (Index k = 0; const double mass : observed.probabilities()) {
    const double x = observed.values()[k++];
    if ((lower.exists() && x < lower.start) || (upper.exists() && x > upper.start)) continue;
    values.push_back(x);
    weights.push_back(mass);
  }
  for (const int end : {0, 1}) {
    if (!tails[end].exists()) continue;
    list_rounded_tail(tails[end], tails[end].room() - (meets_bound[end] ? 0 : 1), values, weights);
  }
  return std::static_pointer_cast<const StepLaw>(
      Marginal::discrete(values, weights).law().shared_from_this());
}

// The tails of all the seasons on one side.
struct SideOfSeasons {
  SideOfSeasons(const SeasonValues& seasons, double sign, const TailOptions& options,
                const Workers& workers)
      : side(sign), samples(tail_samples(seasons, sign)) {
    const PooledShape pooled = pooled_shape(samples, workers);
    shape = pooled.heavy > 0 && !options.needs_variance ? pooled.heavy : pooled.moderate;
    refused_shape = pooled.is_plainly_heavy && options.needs_variance ? pooled.heavy : 0;
    meets_bound = std::ranges::any_of(samples, [](const TailSample& sample) {
      return sample.values.size() > 1 && sample.values.front() == sample.bound;
    });
  }

  [[nodiscard]] ParetoTail tail(Index season, ObservedAs form) const {
    ParetoTail found = tail_of_sample(samples[season], shape, form);
    found.side = side;
    found.start = side * found.start + 0.0;
    found.bound = side * found.bound + 0.0;
    return found;
  }

  double side;
  std::vector<TailSample> samples;
  double shape;
  double refused_shape;
  bool meets_bound;
};

Marginal with_tails_of_season(const Law& observed, Index season, const SideOfSeasons& below,
                              const SideOfSeasons& above, bool is_whole) {
  const auto* const steps = dynamic_cast<const StepLaw*>(&observed);
  ObservedAs form = is_whole ? ObservedAs::whole_numbers : ObservedAs::values;
  if (steps == nullptr) form = ObservedAs::smoothed;
  TailPair tails{below.tail(season, form), above.tail(season, form)};
  auto& [lower, upper] = tails;
  // A sample of very few values has room for only one tail, or none.
  for (ParetoTail& tail : tails) {
    if (tail.probability >= 1) tail.probability = 0;
  }
  if (lower.exists() && upper.exists() && lower.start > upper.start) lower.probability = 0;
  if (!lower.exists() && !upper.exists()) return Marginal(observed.shared_from_this());
  std::shared_ptr<const StepLaw> listed;
  if (steps != nullptr && is_whole) {
    listed = with_rounded_tails(*steps, tails, {below.meets_bound, above.meets_bound});
  }
  return Marginal(std::make_shared<TailedLaw>(observed.shared_from_this(), tails, listed));
}

}  // namespace
}  // namespace variates::detail

namespace variates {

TailFit fit_tails(const std::vector<Marginal>& seasons, const TailOptions& options) {
  using namespace detail;
  const Workers workers(options.execution);
  SeasonValues values;
  for (const Marginal& season : seasons) {
    workers.poll();
    if (season.observations() == 0) {
      refuse("seasons[", values.size(), "] is not made of observations, so it can't be given ",
             "tails. Pass a Marginal::empirical or a Marginal::smoothed.");
    }
    const std::vector<double>& own = values.emplace_back(season.sorted_observations());
    check_range("data", own.front(), own.back());
  }
  if (!has_three_values(values)) return {seasons};
  const bool is_whole = are_whole_numbers(values);
  const SideOfSeasons below(values, -1, options, workers);
  const SideOfSeasons above(values, 1, options, workers);
  TailFit fit{seasons, std::max(below.refused_shape, above.refused_shape)};
  if (const double shape = std::max(below.shape, above.shape); shape >= 0.5) {
    fit.heavy_shape = shape;
  }
  workers.worth(1e5 * static_cast<double>(seasons.size()))
      .run(std::ssize(seasons), [&](Index s, int) {
        fit.marginals[s] =
            with_tails_of_season(without_tails(seasons[s].law()), s, below, above, is_whole);
      });
  return fit;
}

}  // namespace variates
