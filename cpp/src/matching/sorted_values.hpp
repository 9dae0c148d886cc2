#pragma once

#include <algorithm>
#include <functional>
#include <memory>
#include <span>
#include <string_view>
#include <utility>
#include <vector>

#include "core/buffer.hpp"
#include "marginals/law.hpp"
#include "matching/tuning.hpp"

namespace variates::detail {

/// The ranks in [first, end).
struct RankRange {
  Index first;
  Index end;
};

/// The values that a column must take, in ascending order. Only their rows are up for choice.
class SortedValues {
 public:
  /// Writes `count` values from rank `first` on to `scratch`, and returns that.
  using Reader = std::function<const double*(Index first, Index count, double* scratch)>;

  SortedValues() = default;
  SortedValues(Index size, Reader read) : size_(size), read_(std::move(read)) {}

  /// The quantiles of a law, computed whenever they are read. Borrows the law and the grid.
  SortedValues(const Law& law, const ScoreGrid& grid);

  explicit SortedValues(Buffer<double> sorted);

  /// A copy whose values are computed once and for all.
  [[nodiscard]] SortedValues in_memory(const Workers& workers) const {
    return SortedValues(stored(workers));
  }

  /// The ranks of these values, with equal values sharing their mean rank.
  [[nodiscard]] SortedValues mid_ranks(const Workers& workers) const;

  /// The normal scores of (mid-rank + 1/2) / size.
  [[nodiscard]] SortedValues normal_scores(const Workers& workers) const;

  /// The runs of two or more equal values, in ascending order.
  [[nodiscard]] std::vector<RankRange> tied_runs() const;

  /// Works out the moments and the ties, which the accessors below need.
  void survey(std::string_view name, const Workers& workers);

  [[nodiscard]] Index size() const { return size_; }

  /// `count` values from rank `first` on: where they lie, or after writing them to `scratch`.
  const double* read(Index first, Index count, double* scratch) const {
    return stored_ ? stored_->data() + first : read_(first, count, scratch);
  }

  [[nodiscard]] double at(Index rank) const {
    double scratch = 0;
    return *read(rank, 1, &scratch);
  }

  /// Calls visit(first_rank, values) on all the values, in order.
  void for_each_block(FunctionRef<void(Index, std::span<const double>)> visit,
                      const Workers& workers = {}) const;

  /// (value - centre) * scale has variance 1, and the mean `drift` that rounding leaves.
  [[nodiscard]] double centre() const { return centre_; }
  [[nodiscard]] double scale() const { return scale_; }
  [[nodiscard]] double drift() const { return drift_; }
  [[nodiscard]] double kurtosis() const { return kurtosis_; }
  [[nodiscard]] bool is_constant() const { return scale_ == 0; }

  /// A small move never carries a value across a gap, so a column with ties would stall. Its ranks
  /// are therefore spread out over the gaps, by these offsets in standard deviations.
  /// Empty if there are too few ties to matter.
  [[nodiscard]] std::span<const float> offsets() const { return offsets_; }

  /// About the widest gap beside a tied value, in standard deviations; 0 without offsets.
  [[nodiscard]] double gap() const { return gap_; }

  /// The least distance between two levels, in standard deviations; for a coarse column.
  [[nodiscard]] double spacing() const { return spacing_; }

  /// The probability that two rows tie; 0 without offsets.
  [[nodiscard]] double tie_probability() const { return tie_probability_; }

  /// Whether the column is coarse, and leaves its usual value in about a tenth of the rows or
  /// fewer.
  [[nodiscard]] bool is_rare() const {
    return is_coarse() && tie_probability_ > tuning::column::rare_tie_probability;
  }

  /// Whether the column has few distinct values, each many times over.
  [[nodiscard]] bool is_coarse() const {
    using namespace tuning::column;
    return levels_ > 0 && levels_ <= std::min(size_ / rows_per_coarse_level, most_coarse_levels);
  }

 private:
  [[nodiscard]] bool rises_strictly(const Workers& workers) const;
  [[nodiscard]] Buffer<double> stored(const Workers& workers) const;
  void spread_ties(const Buffer<double>& values);

  Index size_ = 0;
  std::shared_ptr<const Buffer<double>> stored_;
  Reader read_;  // if they are not stored
  double centre_ = 0;
  double scale_ = 0;
  double drift_ = 0;
  double kurtosis_ = 1;
  double gap_ = 0;
  double spacing_ = 0;
  double tie_probability_ = 0;
  Index levels_ = 0;
  Buffer<float> offsets_;
};

/// Takes over these ascending columns.
std::vector<SortedValues> as_sorted_values(std::vector<Buffer<double>> columns);

}  // namespace variates::detail
