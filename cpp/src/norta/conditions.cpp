#include "norta/conditions.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "core/checks.hpp"
#include "marginals/score_range.hpp"
#include "marginals/tailed_law.hpp"

namespace variates::detail {
namespace {

// Whether the law still grows where its table ends, and much of the condition lies beyond that.
bool is_past_the_table(const Law& law, const Atom& scores) {
  if (std::max(scores.from, -scores.to) < 5 || &without_tails(law) != &law) return false;
  const std::vector<double> breaks = law.breaks();
  return !breaks.empty() &&
         std::ranges::any_of(std::array{breaks.front(), breaks.back()}, [&](double end) {
           const double side = std::copysign(1.0, end);
           const double last = law.at_score(end);
           return std::abs(end) > 6 &&
                  (side > 0 ? scores.from : -scores.to) > std::abs(end) - 0.8 &&
                  scores.to - scores.from > 1 && law.slope_at(end - side * 1e-3) > 0 &&
                  std::abs(last - law.at_score(end - side / 2)) >
                      1e-6 * std::abs(last - law.at_score(0));
         });
}

}  // namespace

Atom scores_of(double low, double high, const Law& law, const std::string& name) {
  if (!(low <= high)) {
    refuse(name, " is empty. Give a value, or (low, high) in that order.");
  }
  Atom scores = scores_within(law, low, high);
  if (scores.from > scores.to || is_past_the_table(law, scores)) {
    const double least = law.at_score(-last_score);
    const double most = law.at_score(last_score);
    const bool is_gap = scores.from > scores.to && low > least && high < most;
    if (is_gap) {
      refuse(name, " has probability 0: this marginal goes from ",
             law.at_score(scores_within(law, -HUGE_VAL, low).to), " straight to ",
             law.at_score(scores_within(law, high, HUGE_VAL).from),
             ". Give a value that it takes, or an interval.",
             law.observations() > 0 ? " With smooth=True, observed numbers are interpolated." : "");
    }
    refuse(
        name,
        " is outside the support of this marginal, or too far in its tail to follow. It runs from ",
        least, " to ", most, ". Give a value well within that.");
  }
  if (scores.to - scores.from < 1e-7) {
    scores.from = scores.to = std::midpoint(scores.from, scores.to);
  }
  return scores;
}

void check_intervals(Index count) {
  if (count <= most_intervals) return;
  refuse("There are ", count, " intervals and atoms among the conditions. Give at most ",
         most_intervals, ".");
}

}  // namespace variates::detail
