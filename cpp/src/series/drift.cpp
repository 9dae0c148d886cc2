#include "series/drift.hpp"

#include "core/checks.hpp"

namespace variates {

int part_of_year(Index day, Index parts, Index year_days) {
  detail::check_between("year_days", static_cast<double>(year_days), 1, 366);
  detail::check_between("parts", static_cast<double>(parts), 1, static_cast<double>(year_days));
  detail::check_between("day", static_cast<double>(day), 0, static_cast<double>(year_days - 1));
  if (year_days < 365 || parts > 24)
    return static_cast<int>((2 * day + 1) * parts / (2 * year_days));
  const std::array<Index, 12> lengths{31, year_days - 337, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};
  Index month = 0;
  while (day >= lengths[month]) day -= lengths[month++];
  return static_cast<int>((2 * (month * lengths[month] + day) + 1) * parts / (24 * lengths[month]));
}

namespace detail {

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
