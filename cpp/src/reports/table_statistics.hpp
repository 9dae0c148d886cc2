#pragma once

#include "estimates/copula_fits/extreme_marks.hpp"
#include "reports/statistic_list.hpp"
#include "variates/vectors/norta.hpp"

namespace variates::detail {

/// The statistics of a table of independent rows, and the same ones of synthetic tables.
class TableStatistics {
 public:
  TableStatistics(const ObservedColumns& record, bool with_pearson, const Workers& workers);

  /// The positions of the columns that are compared.
  [[nodiscard]] const std::vector<Index>& columns() const { return positions_; }

  /// Whether only a sample of the pairs is compared.
  [[nodiscard]] bool leaves_pairs_out() const;

  /// Also compares the pairs whose correlations differ grossly from those of this synthetic table.
  void add_odd_pairs(Matrix table, const Workers& workers);

  [[nodiscard]] std::vector<Statistic> of_record(const Workers& workers) const;

  /// `table` has only those columns. It gets the record's gaps, and is overwritten.
  [[nodiscard]] std::vector<double> of_synthetic(Matrix& table, Ranker& ranker,
                                                 const Workers& workers) const;

 private:
  struct Column {
    /// A power of 2 by which values are divided, so that their cubes neither overflow nor vanish.
    double unit = 1;

    /// In that unit, the record's standard deviation, which says what differences matter.
    double spread = 0;

    /// Whether the record's least value is a repeated 0.
    bool has_zeros = false;

    ExtremeMarks extremes;
  };

  struct Pair {
    ColumnPair columns;

    /// Whether the record's dependence is negative, so that the opposite corners are counted too.
    bool is_negative = false;

    /// Whether it is one of the few most dependent pairs, whose counts matter most.
    bool is_prime = false;
  };

  void give_gaps(Matrix& table) const;
  void choose_pairs(const TableRanks& ranked, const Workers& workers);
  void measure(Matrix& table, Ranker& ranker, StatisticList& list, const Workers& workers) const;
  void add_marginal(Index j, std::span<double> values, const ColumnRanks& ranked,
                    StatisticList& list) const;
  void add_pair_extremes(const Pair& pair, bool opposite, const std::vector<ExtremeMarks>& marks,
                         StatisticList& list) const;
  void add_wide_extremes(const std::vector<ExtremeMarks>& marks, StatisticList& list) const;

  /// Whether a column has other extremes at this level than at the one before, which ties prevent.
  [[nodiscard]] bool is_new_level(Index j, std::size_t level) const;

  bool with_pearson_;
  std::vector<Index> positions_;
  Matrix record_;
  std::vector<ExtremeLevel> levels_;
  std::vector<std::string> quantiles_;  // of the levels, in words
  std::vector<Column> columns_;
  std::vector<Index> varying_;
  std::vector<Pair> pairs_;
};

/// Adds a count for each column with values that its marginal can't take. Laws of observations are
/// left out, since a new record may well pass their ends.
void add_impossible_values(const Norta& model, const ObservedColumns& record,
                           std::vector<Statistic>& statistics, Matrix& synthetic);

/// Adds the root mean square miss of the pairs' rank correlations, if there are several.
/// `synthetic` is as for judge_statistics, and gets a column for it.
void add_miss_of_rank_correlations(std::vector<Statistic>& statistics, Matrix& synthetic);

}  // namespace variates::detail
