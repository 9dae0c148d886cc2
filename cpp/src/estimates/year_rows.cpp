#include "estimates/year_rows.hpp"

#include <algorithm>
#include <numeric>

#include "core/checks.hpp"
#include "estimates/observations.hpp"
#include "estimates/year_curves.hpp"
#include "series/drift_match.hpp"

namespace variates::detail {
namespace {

// A pool reaches at least and at most so many days of 365 beyond its season. Within those limits it
// stops at `ample_pool` rows, and beyond them at `least_pool`.
constexpr Index least_pool_reach = 7;
constexpr Index most_pool_reach = 38;
constexpr double ample_pool = 400;
constexpr double least_pool = 12;

// A season with so many rows of its own takes no others.
constexpr double self_sufficient_pool = 1000;

// In days of 365: the longest gap that the dates on either side of it stand in for.
constexpr Index longest_bridged_gap = 45;

}  // namespace

YearRows::YearRows(const RecordTimes& times, Index rows)
    : times_(times), order_(rows), folds_(rows) {
  rows_by_season(times, rows);
  starts_ = starts_of_parts(parts(), days());
  if (std::ssize(times.day_of) != rows || std::ssize(times.season_of) != rows) {
    refuse("day_of has ", times.day_of.size(), " entries and season_of ", times.season_of.size(),
           ", but data has ", rows, " rows. A smooth year needs both for each.");
  }
  firsts_.resize(days() * period() + 1);
  for (Index row = 0; row < rows; ++row) {
    const Index part = times.season_of[row] / period();
    if (day(row) < start(part) || day(row) >= start(part + 1)) {
      refuse("day_of[", row, "] = ", day(row), " is not in season_of[", row,
             "] = ", times.season_of[row], ", which has the days ", start(part), " to ",
             start(part + 1) - 1, ". Take the seasons from part_of_year.");
    }
    ++firsts_[phase(row) * days() + day(row) + 1];
    new_years_ += row > 0 && day(row) < day(row - 1) ? 1 : 0;
    folds_[row] = new_years_ % DailySums::folds;
  }
  std::partial_sum(firsts_.begin(), firsts_.end(), firsts_.begin());
  std::vector<Index> next = firsts_;
  const Index stretches = new_years_ + 1 < DailySums::folds ? std::min<Index>(days(), 20) : 1;
  for (Index row = 0; row < rows; ++row) {
    order_[next[phase(row) * days() + day(row)]++] = row;
    folds_[row] = (folds_[row] + day(row) * stretches / days()) % DailySums::folds;
  }
}

std::span<const Index> YearRows::at(Index day, Index phase) const {
  const Index cell = phase * days() + wrapped(day);
  return std::span(order_).subspan(firsts_[cell], firsts_[cell + 1] - firsts_[cell]);
}

std::vector<Index> YearRows::pool(Index season, FunctionRef<double(Index)> worth) const {
  std::vector<Index> rows;
  double total = 0;
  const auto take = [&](Index day) {
    for (const Index row : at(day, season % period())) {
      const double own = worth(row);
      if (own > 0) rows.push_back(row);
      total += own;
    }
  };
  const Index first = start(season / period());
  const Index last = start(season / period() + 1) - 1;
  for (Index day = first; day <= last; ++day) take(day);
  if (total >= self_sufficient_pool && rows.size() >= static_cast<std::size_t>(ample_pool)) {
    std::ranges::sort(rows);
    return rows;
  }
  for (Index reach = 1; last - first + 2 * reach < days(); ++reach) {
    const bool is_near = 365 * reach <= most_pool_reach * days();
    const bool is_enough =
        is_near ? total >= ample_pool : static_cast<double>(rows.size()) >= least_pool;
    if (is_enough && 365 * reach > least_pool_reach * days()) break;
    take(first - reach);
    take(last + reach);
  }
  std::ranges::sort(rows);
  return rows;
}

bool YearRows::is_absent(Index season, FunctionRef<bool(Index)> counts) const {
  const auto is_empty = [&](Index day) {
    return std::ranges::none_of(at(day, season % period()), counts);
  };
  const Index part = season / period();
  Index first = start(part);
  Index end = first;
  while (end - first < days() && is_empty(end)) ++end;
  if (end < start(part + 1)) return false;
  while (end - first < days() && is_empty(first - 1)) --first;
  return 365 * (end - first) > longest_bridged_gap * days();
}

}  // namespace variates::detail
