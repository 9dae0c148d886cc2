// The sum passes its total between two close shifts. The steps take their values at the upper shift
// in turn, for as long as those fit, and the first that does not takes what is left. That value is
// between two that the step's marginal has, so it is in a gap only where the marginal jumps.

#include "series/totals/exact_values.hpp"

#include <algorithm>

#include "core/simd.hpp"

namespace variates::detail {
namespace {

// The values of one variable over a period, which lack `rest` of their total.
struct ShortValues {
  const Periods& periods;
  Index period;
  Index variable;
  Vector& values;
  double rest;

  [[nodiscard]] double tolerance() const { return periods.total(period, variable).tolerance; }
  [[nodiscard]] double at(double score, Index place) const {
    return periods.value_at(score, period, variable, place);
  }

  // Whether the step's marginal has this value. Halving goes on until the values on either side
  // have closed in on it, or the scores have closed in on a jump.
  [[nodiscard]] bool has_value(Index place, double value) const {
    double from = -Periods::farthest_score;
    double to = Periods::farthest_score;
    double low = at(from, place);
    double high = at(to, place);
    double earlier_gap = high - low;
    for (int halvings = 1; halvings <= 48; ++halvings) {
      if (std::min(std::abs(value - low), std::abs(high - value)) <= tolerance()) return true;
      if (value < low || value > high) return false;
      const double middle = (from + to) / 2;
      const double found = at(middle, place);
      (found < value ? from : to) = middle;
      (found < value ? low : high) = found;
      if (halvings % 12 != 0) continue;
      if (halvings > 12 && high - low < 0.002 * earlier_gap) return true;
      earlier_gap = high - low;
    }
    return false;
  }

  [[nodiscard]] Index random_place(Draws& draws) const {
    return static_cast<Index>(draws.uniform() * static_cast<double>(values.size()));
  }

  // Looks for a step that can take the rest, and between looks redraws some step's value.
  bool search_stated_values(Draws& draws, double gap) {
    constexpr int most_rounds = 2000;
    for (int round = 0; round < most_rounds; ++round) {
      const Index start = random_place(draws);
      for (Index j = 0; j < std::min<Index>(values.size(), 8); ++j) {
        const Index place = (start + j) % values.size();
        if (!has_value(place, values[place] + rest)) continue;
        values[place] += rest;
        return true;
      }
      const Index place = random_place(draws);
      const double value = at((1 + 3.0 * round / most_rounds) * draws.normal(), place);
      const double new_rest = rest + values[place] - value;
      if (std::abs(new_rest) > std::max(std::abs(rest), 2 * gap)) continue;
      values[place] = value;
      rest = new_rest;
    }
    return false;
  }

  // A step at its lowest value, such as a dry day, stays there if a higher one has room.
  void give_to_observed(Index place) {
    if (values[place] == at(-Periods::farthest_score, place)) {
      const Vector lowest = periods.values_at(-Periods::farthest_score, period, variable);
      const Vector highest = periods.values_at(Periods::farthest_score, period, variable);
      double best = 0;
      for (Index j = 0; j < values.size(); ++j) {
        if (values[j] - lowest[j] <= best || values[j] + rest > highest[j]) continue;
        best = values[j] - lowest[j];
        place = j;
      }
    }
    values[place] += rest;
  }
};

}  // namespace

bool find_exact_values(TotalLine& line, const Periods& periods, Index k, Index i, Draws& draws,
                       Vector& values) {
  const PeriodTotal& total = periods.total(k, i);
  if (total.is_lowest() || total.is_highest()) {
    values = periods.values_at((total.is_lowest() ? -1 : 1) * Periods::farthest_score, k, i);
    return true;
  }
  const double excess = line.excess_at(0);
  if (std::abs(excess) <= total.tolerance) {
    values = line.values_at(0);
    return true;
  }
  const auto [below, above, shift] =
      line.crossing(std::copysign(total.tolerance, excess), 0, total.keeps_gaps ? 1e-3 : 4e-3);
  values = line.values_at(below);
  const Vector& upper = line.values_at(above);
  ShortValues own{periods, k, i, values, total.value - values.sum()};
  for (Index j = 0; j < values.size() && std::abs(own.rest) > total.tolerance; ++j) {
    const double gap = upper[j] - values[j];
    if (gap <= own.rest + total.tolerance) {
      values[j] = upper[j];
      own.rest -= gap;
    } else if (!total.keeps_gaps) {
      own.give_to_observed(j);
      return true;
    } else if (own.has_value(j, values[j] + own.rest)) {
      values[j] += own.rest;
      return true;
    } else {
      return own.search_stated_values(draws, gap);
    }
  }
  return std::abs(own.rest) <= 4 * total.tolerance;
}

}  // namespace variates::detail
