#pragma once

#include <cmath>
#include <cstdint>
#include <vector>

#include "core/buffer.hpp"
#include "matching/column_groups.hpp"
#include "numerics/ranking.hpp"

namespace variates::detail {

/// The rows that take part in swaps, copied out of the sample: over the free columns, standardised,
/// divided by √M, in single precision, and each contiguous.
///
/// A heavy-tailed column takes as candidates the rows of its most extreme values, which move its
/// Pearson correlations most and its rank correlations least. The others share one set of random
/// rows.
class SwapPool {
 public:
  /// The rows that a column may swap, in ascending order of their values in it.
  struct Candidates {
    std::vector<float> values;
    std::vector<std::uint32_t> slots;
  };

  enum class Source : std::uint8_t { none, tails, random };

  static Index stride_for(Index columns);

  /// `origins` has an entry for each free column. The tails reach `depth` rows in, ever more
  /// thinly.
  SwapPool(SampleRef sample, const SortedColumns& sorted, const ColumnGroups& grouping,
           std::vector<Source> origins, Index depth, std::uint64_t key, const Workers& workers);

  /// Takes new random rows.
  void renew(std::uint64_t key);

  /// Sorts a column's candidates, if it has none yet. Different columns may be prepared at once.
  void prepare(Index column);

  [[nodiscard]] const Candidates& candidates(Index column) const { return candidates_[column]; }

  [[nodiscard]] double root_of_rows() const {
    return std::sqrt(static_cast<double>(sample_.rows()));
  }

  /// Rows are padded with zeros to this length, which is a whole number of registers.
  [[nodiscard]] Index stride() const { return stride_; }
  [[nodiscard]] const float* row(std::uint32_t slot) const { return &rows_[slot * stride_]; }

  /// Swaps the values at two places of a column's candidates, and updates that column's `residual`.
  void swap(Index column, Index a, Index b, float* residual);

  /// Makes the swaps so far in the sample too.
  void write_back();

 private:
  [[nodiscard]] std::vector<Index> tail_rows(Index column, Index depth, std::uint64_t key) const;
  [[nodiscard]] std::uint32_t slot_in_tails(Index row) const;
  void load(Index first_slot);

  SampleRef sample_;
  const SortedColumns& sorted_;
  const ColumnGroups& grouping_;
  std::vector<Source> origins_;
  const Workers& workers_;
  Index stride_;
  Index candidate_count_;

  // The row of each slot: those of the tails, ascending, and then the random ones.
  std::vector<Index> sources_;
  Index in_tails_ = 0;
  Buffer<float> rows_;
  std::vector<std::vector<std::uint32_t>> slots_;  // of each column's tails
  std::vector<std::uint32_t> random_slots_;
  std::vector<Candidates> candidates_;
  std::vector<std::vector<std::pair<Row, Row>>> pending_;
};

}  // namespace variates::detail
