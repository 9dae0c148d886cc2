#pragma once

#include <vector>

#include "core/function_ref.hpp"
#include "variates/estimates/autocorrelation.hpp"

namespace variates::detail {

/// The rows of a record by their day of the year and their phase, which is the step of the inner
/// cycle. It borrows the times, and checks them.
class YearRows {
 public:
  YearRows(const RecordTimes& times, Index rows);

  [[nodiscard]] Index days() const { return times_.year_days; }
  [[nodiscard]] Index period() const { return times_.period; }
  [[nodiscard]] Index parts() const { return times_.seasons / times_.period; }
  [[nodiscard]] Index start(Index part) const { return starts_[part]; }

  [[nodiscard]] Index day(Index row) const { return times_.day_of[row]; }
  [[nodiscard]] Index phase(Index row) const { return times_.season_of[row] % period(); }

  /// For cross-validation. A fold has whole years, or in a short record stretches of 18 days.
  [[nodiscard]] Index fold(Index row) const { return folds_[row]; }

  /// How often the record passes from one year into another.
  [[nodiscard]] Index new_years() const { return new_years_; }

  /// Any day is taken round the year.
  [[nodiscard]] Index wrapped(Index day) const { return (day % days() + days()) % days(); }
  [[nodiscard]] std::span<const Index> at(Index day, Index phase) const;

  /// The rows that a season's estimates come from: its own and those of the nearest dates, until
  /// they are enough. `worth` is 0 for a row to leave out, and for most others 1.
  [[nodiscard]] std::vector<Index> pool(Index season, FunctionRef<double(Index)> worth) const;

  /// Whether no row that `counts` is in the season, nor on both sides of it within a short gap.
  [[nodiscard]] bool is_absent(Index season, FunctionRef<bool(Index)> counts) const;

 private:
  const RecordTimes& times_;
  std::vector<Index> starts_;
  std::vector<Index> order_;   // the rows, by phase and then by day
  std::vector<Index> firsts_;  // where each of those starts in the order
  std::vector<std::uint8_t> folds_;
  Index new_years_ = 0;
};

}  // namespace variates::detail
