#pragma once

#include "series/series_model.hpp"

namespace variates::detail {

/// Consecutive steps that have one total for each variable, or none.
struct Period {
  Index first = 0;
  Index length = 0;

  /// Its row of Totals::values; -1 for the steps before the first period.
  Index row = -1;

  /// The steps that count, from the period's first. Those of one season are together.
  std::vector<Index> counted;

  /// The day of the year of each of those, if the model has a drift; otherwise 0.
  std::vector<int> days;

  /// Each season, and where its steps end in `counted`.
  std::vector<std::pair<int, Index>> season_ends;
};

/// One variable's total over one period.
struct PeriodTotal {
  double value = NAN;

  /// The least and the greatest sum that the marginals allow.
  double lowest = 0;
  double highest = 0;

  /// By how much rounding may make a sum miss.
  double tolerance = 0;

  /// Whether the values are whole numbers.
  bool is_whole = false;

  /// Whether the law is stated, so that no value may lie in a gap of it. The gaps between the
  /// observations of an empirical law are only the chance of its sample.
  bool keeps_gaps = false;

  [[nodiscard]] bool is_free() const { return std::isnan(value); }
  [[nodiscard]] bool is_lowest() const { return value <= lowest + tolerance; }
  [[nodiscard]] bool is_highest() const { return value >= highest - tolerance; }
};

/// The periods of a path, which cover all its steps, and their totals.
class Periods {
 public:
  /// The marginals are taken to end at this score, beyond which lies a probability of 1e-19.
  static constexpr double farthest_score = 9;

  /// Borrows `model` and `steps`. Refuses totals that the marginals can't reach.
  Periods(const SeriesModel& model, const Steps& steps, const Workers& workers);

  [[nodiscard]] Index count() const { return std::ssize(periods_); }
  [[nodiscard]] Index variables() const { return model_.layout().variables; }
  [[nodiscard]] const Period& operator[](Index k) const { return periods_[k]; }
  [[nodiscard]] const PeriodTotal& total(Index k, Index i) const {
    return totals_[k * variables() + i];
  }

  /// Replaces the scores of variable i at a period's counted steps with their values.
  void to_values(std::span<double> scores, Index k, Index i) const;

  /// The same for one of those steps, by its place among them.
  [[nodiscard]] double value_at(double score, Index k, Index i, Index place) const;

  /// The values of all the counted steps at one score.
  [[nodiscard]] Vector values_at(double score, Index k, Index i) const;

  /// "The total of 'rain' over the period from 2030-01-01, 12.5,". Only for the calling thread.
  [[nodiscard]] std::string describe(Index k, Index i) const;

 private:
  void add_period(Index first, Index end, Index row, const std::vector<bool>& is_left_out);
  [[nodiscard]] PeriodTotal surveyed(Index k, Index i) const;
  [[nodiscard]] bool has_fractions(Index k, Index i) const;
  void mark_stated_laws();
  void check_reach(Index k, Index i) const;

  const SeriesModel& model_;
  const Steps& steps_;
  std::vector<Period> periods_;
  std::vector<PeriodTotal> totals_;
};

/// Refuses totals that don't suit the steps. Gives whether any of them is a number.
bool check_totals(const Steps& steps, const SeriesLayout& layout);

}  // namespace variates::detail
