#pragma once

#include "core/parallel.hpp"
#include "core/text.hpp"
#include "variates/series/time_series.hpp"

namespace variates::detail {

/// The most that (lags + 1) × variables may be.
inline constexpr Index largest_window = 3000;

/// The seasons and variables of a series. The seasons form groups, within each of which the steps
/// go round: a cycle is one group, and each run is another.
struct SeriesLayout {
  Index seasons = 1;
  Index variables = 1;
  SeasonOrder order = SeasonOrder::cycle;
  Names names = {};
  Index period = 1;  // as in SeriesOptions

  [[nodiscard]] bool has_runs() const { return seasons > period && order == SeasonOrder::runs; }

  /// The number of seasons in a group, the number of groups, and the first season of that of s.
  [[nodiscard]] Index group_size() const { return has_runs() ? period : seasons; }
  [[nodiscard]] Index groups() const { return seasons / group_size(); }
  [[nodiscard]] Index group_start(Index s) const {
    return !has_runs() ? 0 : period == 1 ? s : s - s % period;
  }

  /// The season that usually follows s.
  [[nodiscard]] Index next(Index s) const {
    const Index first = group_start(s);
    return s + 1 == first + group_size() ? first : s + 1;
  }

  /// The season `steps` steps before one of season s, which is taken to be in the same group.
  [[nodiscard]] Index back(Index s, Index steps) const {
    const Index size = group_size();
    return size == 1 ? s : group_start(s) + ((s - steps) % size + size) % size;
  }

  /// acf[3], or acf[season 2, lag 1, 'rain', 'wind']
  [[nodiscard]] std::string entry(Index s, Index k, Index i, Index j) const;
};

/// Refuses an inner cycle that the seasons can't have.
void check_period(Index period, Index seasons, SeasonOrder order);

/// Refuses one that is empty, or for too many variables.
void check_function(const AcfFunction& function);

/// The function's values at the lags 0 to `lags`, not yet checked.
Autocorrelation tabulated(const AcfFunction& function, Index lags, const Workers& workers);

/// Refuses entries that are no correlations, and cleans up rounding.
void check_entries(Autocorrelation& acf, const SeriesLayout& layout, bool allows_nan);

/// With all the layout's seasons and variables.
Autocorrelation expanded(const Autocorrelation& acf, const SeriesLayout& layout);

/// Calls visit(row, column, place in the table) for each entry below the diagonal of the matrix of
/// p + 1 steps, the oldest first, of which the last is of season s.
template <class Visit>
void each_window_entry(const Autocorrelation& acf, const SeriesLayout& layout, Index s,
                       Visit visit) {
  const Index p = acf.lags();
  const Index d = acf.variables();
  for (Index a = 0; a <= p; ++a) {
    const Index season = layout.back(s, p - a);
    for (Index b = 0; b <= a; ++b) {
      for (Index i = 0; i < d; ++i) {
        for (Index j = 0; j < (a == b ? i : d); ++j) {
          visit(a * d + i, b * d + j, acf.place(season, a - b, i, j));
        }
      }
    }
  }
}

/// That matrix.
Matrix window_of(const Autocorrelation& acf, const SeriesLayout& layout, Index s);

/// Throws InfeasibleError if no series at all has these correlations.
void check_possible(const Autocorrelation& acf, const SeriesLayout& layout, const Workers& workers);

/// The largest difference; NaN in the first counts as none.
double largest_miss(const Autocorrelation& target, const Autocorrelation& attained);

}  // namespace variates::detail
