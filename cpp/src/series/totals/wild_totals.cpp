// Totals are judged against free paths, and each variable's alone. A total is cleared once their
// sums have fallen on both sides of it, which soon leaves few. Those are measured by the shift of a
// period's scores that would meet them: unlike the sums, such shifts are close to normal, and their
// spread over the paths allows for the period's length, its seasons and the memory.

#include "series/totals/wild_totals.hpp"

#include <algorithm>

#include "core/checks.hpp"
#include "series/totals/total_line.hpp"

namespace variates::detail {
namespace {

constexpr Index screening_paths = 8;
constexpr Index measuring_paths = 24;

// In deviations that are estimated from the measuring paths. By Student's law, chance takes one
// total so far with a probability of 2e-11, and the mean of a variable's totals with 4e-6.
constexpr double wild_deviations_of_one = 12;
constexpr double wild_deviations_of_most = 6;
constexpr Index fewest_wild_together = 3;

// In a heavy tail, one step can make a total that no likely shift of them all would. So a total is
// not wild by itself if one score of this size explains it. Beyond lies a probability of 1e-12.
constexpr double score_of_lone_extreme = 7;

// A total that has been on the same side of every free sum so far.
struct SuspectTotal {
  Index period = 0;
  int side = 0;  // 1 above the sums, and -1 below
  bool is_one_extreme = false;
  Vector shifts;  // for each measuring path
};

double deviations_from_zero(const Vector& shifts) {
  const double mean = shifts.mean();
  const double squares = (shifts.array() - mean).square().sum();
  return std::abs(mean) / std::sqrt(squares / static_cast<double>(shifts.size() - 1) + 1e-12);
}

// Whether the suspect is still one after this path.
bool stays_suspect(SuspectTotal& suspect, Index i, const Periods& periods, const Matrix& scores,
                   Index path, TotalLine& line) {
  const Index k = suspect.period;
  const PeriodTotal& total = periods.total(k, i);
  line.aim(k, i);
  line.set_base(&scores(i, periods[k].first), scores.rows());
  const double excess = line.excess_at(0);
  if (path == 0) suspect.side = excess < 0 ? 1 : -1;
  if (-excess * suspect.side <= total.tolerance) return false;
  if (path < screening_paths) return true;
  if (path == screening_paths) {
    const Vector extremes = periods.values_at(suspect.side * score_of_lone_extreme, k, i);
    suspect.is_one_extreme =
        (extremes - line.values_at(0)).cwiseAbs().maxCoeff() >= std::abs(excess);
    suspect.shifts.resize(measuring_paths);
  }
  const double shift = line.crossing(std::copysign(total.tolerance, excess), 0, 0.05).shift;
  suspect.shifts[path - screening_paths] =
      std::clamp(shift, -2 * Periods::farthest_score, 2 * Periods::farthest_score);
  return true;
}

// Whether most of a variable's totals are wild together, as means in place of sums are.
bool are_mostly_wild(const std::vector<SuspectTotal>& suspects, int side, Index given) {
  Vector sums = Vector::Zero(measuring_paths);
  Index count = 0;
  for (const SuspectTotal& suspect : suspects) {
    if (suspect.side != side) continue;
    sums += suspect.shifts;
    ++count;
  }
  return count >= fewest_wild_together && 2 * count > given &&
         deviations_from_zero(sums) > wild_deviations_of_most;
}

std::optional<std::string> verdict_on_suspects(const std::vector<SuspectTotal>& suspects,
                                               Index given, const Periods& periods, Index i) {
  const auto message = [&](const SuspectTotal& suspect, const char* verb) {
    return text(periods.describe(suspect.period, i), verb,
                " wildly unlikely under the model. The paths add up, but are unlike the model's "
                "there. Check that the totals are sums and not means, and in the model's units.");
  };
  for (const int side : {-1, 1}) {
    if (!are_mostly_wild(suspects, side, given)) continue;
    return message(*std::ranges::find(suspects, side, &SuspectTotal::side), " and most others are");
  }
  for (const SuspectTotal& suspect : suspects) {
    if (!suspect.is_one_extreme && deviations_from_zero(suspect.shifts) > wild_deviations_of_one) {
      return message(suspect, " is");
    }
  }
  return std::nullopt;
}

}  // namespace

std::optional<std::string> warning_of_wild_totals(const Periods& periods, FreeScores free_scores,
                                                  const Workers& workers) {
  const Index d = periods.variables();
  std::vector<std::vector<SuspectTotal>> suspects(d);
  std::vector<Index> given(d);
  for (Index i = 0; i < d; ++i) {
    for (Index k = 0; k < periods.count(); ++k) {
      const PeriodTotal& total = periods.total(k, i);
      if (total.is_free() || (total.is_lowest() && total.is_highest())) continue;
      suspects[i].emplace_back().period = k;
    }
    given[i] = std::ssize(suspects[i]);
  }
  TotalLine line(periods);
  for (Index path = 0; path < screening_paths + measuring_paths; ++path) {
    if (std::ranges::all_of(suspects, [](const auto& own) { return own.empty(); })) break;
    const Matrix& scores = free_scores(path);
    for (Index i = 0; i < d; ++i) {
      std::vector<SuspectTotal> left;
      for (SuspectTotal& suspect : suspects[i]) {
        workers.poll();
        if (stays_suspect(suspect, i, periods, scores, path, line)) {
          left.push_back(std::move(suspect));
        }
      }
      suspects[i] = std::move(left);
    }
  }
  for (Index i = 0; i < d; ++i) {
    if (auto warning = verdict_on_suspects(suspects[i], given[i], periods, i)) return warning;
  }
  return std::nullopt;
}

}  // namespace variates::detail
