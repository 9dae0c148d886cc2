#include "series/drift.hpp"

#include "core/checks.hpp"
#include "core/simd.hpp"

namespace variates {

int part_of_year(Index day, Index parts, Index year_days) {
  detail::check_between("year_days", static_cast<double>(year_days), 1, 366);
  detail::check_between("parts", static_cast<double>(parts), 1, static_cast<double>(year_days));
  detail::check_between("day", static_cast<double>(day), 0, static_cast<double>(year_days - 1));
  if (year_days < 365 || parts > 24) {
    return static_cast<int>((2 * day + 1) * parts / (2 * year_days));
  }
  const std::array<Index, 12> lengths{31, year_days - 337, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};
  Index month = 0;
  while (day >= lengths[month]) day -= lengths[month++];
  return static_cast<int>((2 * (month * lengths[month] + day) + 1) * parts / (24 * lengths[month]));
}

namespace detail {

void PhaseDrift::add_shifts(std::span<double> scores, const int* days) const {
  if (shift_ == nullptr) return;
  for (double& score : scores) score += shift_[*days++];
}

void PhaseDrift::to_values(std::span<double> tabled, const int* days) const {
  const double origin = drift_.origin;
  const bool is_bounded = drift_.lowest > -HUGE_VAL || drift_.highest < HUGE_VAL;
  for (double& value : tabled) {
    const Index day = *days++;
    const double factor = scale(day);
    if (loc_ == nullptr && factor == 1) continue;  // Exactly as it is, whatever the origin.
    const double moved = origin + (loc(day) + factor * (value - origin));
    value = is_bounded ? within_bounds(moved, value) : moved;
  }
  if (!drift_.is_whole) return;
  const double gap = loc_ == nullptr ? 1 : 0;  // that a value keeps from the origin
  for (double& value : tabled) {
    const double kept = value > origin   ? std::max(value, origin + gap)
                        : value < origin ? std::min(value, origin - gap)
                                         : value;
    value = std::floor(kept + 0.5);
  }
}

std::optional<std::pair<double, double>> PhaseDrift::rounded_to(double value, Index day) const {
  if (!drift_.is_whole || value != std::floor(value)) return std::nullopt;
  const double origin = drift_.origin;
  if (loc_ == nullptr && value == origin) return std::pair(origin, origin);
  const bool is_above = loc_ == nullptr && value == origin + 1;
  const bool is_below = loc_ == nullptr && value == origin - 1;
  return std::pair(is_above ? origin + 1e-6 : tabled(value - 0.5, day),
                   is_below ? origin - 1e-6 : tabled(value + (0.5 - 1e-6), day));
}

Index checked_year_days(const std::vector<SeasonalDrift>& drift, const SeriesLayout& layout) {
  if (!drift.empty() && std::ssize(drift) != layout.variables) {
    refuse("drift has ", drift.size(), " entries, but there are ", layout.variables,
           " variables. Give one for each, or none.");
  }
  Index days = 0;
  for (Index i = 0; const SeasonalDrift& own : drift) {
    const std::string name = text("The drift of variable ", layout.names[i++]);
    for (const Matrix* const part : {&own.loc, &own.scale, &own.shift}) {
      if (part->size() == 0) continue;
      if (days == 0) days = part->rows();
      if (part->rows() != days || part->cols() != layout.period) {
        refuse(name, " has a matrix of ", part->rows(), " x ", part->cols(), ". Give it ", days,
               " rows, as the first has, and period = ", layout.period, " columns.");
      }
      check_finite(name, std::span(part->data(), part->size()));
    }
    if (own.scale.size() > 0) check_at_least(name + ": a scale", own.scale.minCoeff(), 0);
    check_finite(name + ": origin", std::span(&own.origin, 1));
    check_at_least(name + ": highest", own.highest, own.lowest);
  }
  if (!drift.empty() && days == 0) refuse("drift has only empty matrices. Leave it out.");
  return days;
}

}  // namespace detail
}  // namespace variates
