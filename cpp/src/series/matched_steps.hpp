#pragma once

#include <span>
#include <vector>

#include "numerics/ranking.hpp"
#include "series/lag_tables.hpp"

namespace variates::detail {

/// Where the rows of one series lie in time, and which season each is in. A row's *place* is its
/// step, but that a gap is cut to what the last lag can't reach across.
class MatchedSteps {
 public:
  /// `season_of` and `steps` are those of SeriesMatchOptions.
  MatchedSteps(Index rows, Index lags, const SeriesLayout& layout, std::span<const int> season_of,
               std::span<const Index> steps);

  [[nodiscard]] Index seasons() const { return std::ssize(firsts_) - 1; }
  [[nodiscard]] Index rows() const { return firsts_.back(); }

  /// The number of places, with the gaps.
  [[nodiscard]] Index length() const { return length_; }

  /// Whether there is no gap, and each step has the next season of a cycle.
  [[nodiscard]] bool is_periodic() const { return is_periodic_; }

  /// Whether there is one season and no gap. A place is then a row, and no lists are kept.
  [[nodiscard]] bool is_stationary() const { return is_periodic_ && seasons() == 1; }

  /// The number of rows in the seasons before this one, and in it.
  [[nodiscard]] Index first(Index season) const { return firsts_[season]; }
  [[nodiscard]] Index count(Index season) const { return firsts_[season + 1] - firsts_[season]; }

  /// The places of a season's rows, in ascending order.
  [[nodiscard]] std::span<const Row> places(Index season) const {
    return std::span(places_).subspan(first(season), count(season));
  }

  /// The season of each place, and of `lags` more.
  [[nodiscard]] std::span<const int> season_of() const { return season_of_; }

  [[nodiscard]] Index row_at(Index place) const { return rows_.empty() ? place : rows_[place]; }

  /// The places of all rows, in short lists. Those of one list have the same season, and so have
  /// the steps at each lag after them.
  [[nodiscard]] const std::vector<std::vector<Row>>& alike() const { return alike_; }

 private:
  std::vector<Row> lay_out(Index rows, Index lags, const SeriesLayout& layout,
                           std::span<const int> season_of, std::span<const Index> steps);
  void list_alike(Index lags);

  Index length_;
  bool is_periodic_ = true;
  std::vector<Index> firsts_;
  std::vector<Row> places_;
  std::vector<int> season_of_;
  std::vector<Row> rows_;  // empty without gaps
  std::vector<std::vector<Row>> alike_;
};

}  // namespace variates::detail
