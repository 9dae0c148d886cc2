#include "estimates/sharp_days.hpp"

#include <algorithm>
#include <cmath>

namespace variates::detail {
namespace {

// A day needs so many values, on average, to speak for itself.
constexpr double values_of_telling_day = 3.5;

// In days on each side: what a curve can't resolve, and how far a span reaches.
constexpr Index unresolved_reach = 7;
constexpr Index span_reach = 12;

// A step is plain if the fortnights on its two sides, each with so many values, are this many of
// their own deviations apart. Those of a straight line are 3.5 apart.
constexpr Index step_side_days = 14;
constexpr double values_beside_step = 8;
constexpr double plain_step_deviations = 5;

// The values of some days.
struct DaysTotal {
  double count = 0;
  double sum = 0;
  double squares = 0;

  [[nodiscard]] double mean() const { return sum / count; }
  [[nodiscard]] double scatter() const { return std::max(squares - sum * sum / count, 0.0); }
};

class DayTotals {
 public:
  explicit DayTotals(const DailySums& set) {
    for (Index day = 0; day < set.counts.rows(); ++day) {
      days_.push_back(
          {set.counts.row(day).sum(), set.sums.row(day).sum(), set.squares.row(day).sum()});
    }
  }

  [[nodiscard]] Index size() const { return std::ssize(days_); }
  [[nodiscard]] const DaysTotal& at(Index day) const { return days_[(day + size()) % size()]; }

  [[nodiscard]] DaysTotal over(Index first, Index last) const {
    DaysTotal total;
    for (Index day = first; day <= last; ++day) {
      total.count += at(day).count;
      total.sum += at(day).sum;
      total.squares += at(day).squares;
    }
    return total;
  }

  /// That of the values around their own day's mean, on the days within `reach` of `day`.
  [[nodiscard]] double variance_near(Index day, Index reach) const {
    double scatter = 0;
    double freedom = 0;
    for (Index other = day - reach; other <= day + reach; ++other) {
      if (at(other).count == 0) continue;
      scatter += at(other).scatter();
      freedom += at(other).count - 1;
    }
    return freedom >= 2 ? scatter / freedom : HUGE_VAL;
  }

 private:
  std::vector<DaysTotal> days_;
};

// Whether some day's mean is far from that of the fortnight around it: by the spread of the values
// there, by its own error, and by the spread of the whole year.
bool has_sharp_change(const DayTotals& days) {
  const DaysTotal all = days.over(0, days.size() - 1);
  double seen = 0;
  for (Index day = 0; day < days.size(); ++day) seen += days.at(day).count > 0 ? 1 : 0;
  if (days.size() < 360 || seen == 0 || all.count < values_of_telling_day * seen) return false;
  for (Index day = 0; day < days.size(); ++day) {
    const DaysTotal& own = days.at(day);
    if (own.count < 3) continue;
    const double miss =
        own.mean() - days.over(day - unresolved_reach, day + unresolved_reach).mean();
    const double noise =
        std::max(days.variance_near(day, unresolved_reach), days.variance_near(day, 0));
    if (miss * miss >
        std::max(noise * std::max(1.0, 36 / own.count), 0.04 * all.scatter() / all.count)) {
      return true;
    }
  }
  return false;
}

// Whether each day is the first after a plain step, of at least half the year's deviation.
std::vector<bool> plain_steps(const DayTotals& days) {
  const DaysTotal all = days.over(0, days.size() - 1);
  std::vector<bool> steps(days.size());
  for (Index day = 0; day < days.size() && days.size() >= 360; ++day) {
    if (days.at(day).count == 0) continue;
    const DaysTotal before = days.over(day - step_side_days, day - 1);
    const DaysTotal after = days.over(day, day + step_side_days - 1);
    if (std::min(before.count, after.count) < values_beside_step) continue;
    const double noise =
        std::max(before.scatter() / (before.count - 1), after.scatter() / (after.count - 1));
    steps[day] = std::abs(after.mean() - before.mean()) >
                 std::max(plain_step_deviations * std::sqrt(noise),
                          std::sqrt(all.scatter() / all.count) / 2) +
                     1e-9;
  }
  return steps;
}

}  // namespace

SharpDays::SharpDays(const DailySums& values, bool recurs) {
  const DayTotals days(values);
  const bool tells_days = has_sharp_change(days);
  const std::vector<bool> steps = plain_steps(days);
  const auto step = std::ranges::find(steps, true);
  if (!tells_days && (step == steps.end() || !recurs)) {
    if (step != steps.end()) missed_step_ = step - steps.begin();
    return;
  }
  // Whether the span of the day a, which has reached the day before b, takes in b too.
  const auto are_alike = [&](Index a, Index b) {
    if (!tells_days) return !steps[(b + (b < a ? 1 : 0) + days.size()) % days.size()];
    if (days.at(a).count == 0 || days.at(b).count == 0) return true;
    const auto squared_error = [&](Index day) {
      return days.variance_near(day, days.at(day).count < 4 ? 3 : 0) / days.at(day).count;
    };
    const double gap = days.at(a).mean() - days.at(b).mean();
    return gap * gap <= 16 * (squared_error(a) + squared_error(b)) + 1e-20;
  };
  for (Index day = 0; day < days.size(); ++day) {
    // A day without values goes with the nearest that has some.
    Index own = day;
    for (Index k = 1; k <= 2 * span_reach && days.at(own).count == 0; ++k) {
      own = day + (k % 2 == 0 ? k / 2 : -(k + 1) / 2);
    }
    Span span{own, own};
    while (own - span.first < span_reach && are_alike(own, span.first - 1)) --span.first;
    while (span.last - own < span_reach && are_alike(own, span.last + 1)) ++span.last;
    spans_.push_back(span);
  }
}

void SharpDays::average(const DailySums& set, Vector& curve) const {
  if (!are_needed()) return;
  const DayTotals days(set);
  for (Index day = 0; const Span& span : spans_) {
    const DaysTotal total = days.over(span.first, span.last);
    if (total.count > 0) curve[day] = total.mean();
    ++day;
  }
}

}  // namespace variates::detail
