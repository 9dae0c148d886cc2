#pragma once

#include <array>
#include <optional>
#include <vector>

#include "matching/column_groups.hpp"
#include "matching/sorted_columns.hpp"
#include "norta/mixing.hpp"
#include "numerics/ranking.hpp"
#include "variates/random/seed.hpp"

namespace variates::detail {

/// The sample in the making. Between calls, each column is a permutation of its values.
/// Matrices that it takes have a row and a column for each free column.
class Arrangement {
 public:
  /// Works in `home`. Borrows all its arguments but the seed.
  Arrangement(SampleRef home, const SortedColumns& sorted, const ColumnGroups& grouping,
              const Seed& seed, const Workers& workers);

  /// Starts from the order of the values that stand in `home`.
  void start_as_given();

  /// Starts from the order of a normal sample Z factorᵀ, or of Z itself if there is no factor.
  /// If `whitened`, Z is first rid of its own sampling correlation. A copula's `mixing` is then
  /// applied to the rows.
  void start_at_random(const std::optional<Matrix>& factor, bool whitened = false,
                       const Mixing* mixing = nullptr);

  /// Puts these free columns in a random order.
  void shuffle(const std::vector<Index>& groups);

  /// Moves the standardised sample Y to Y + Y step, and then back to its marginals.
  void move(const Matrix& step);

  [[nodiscard]] Matrix correlation() const { return sorted_.correlation(view(current_), workers_); }

  /// The sample, for the caller to permute within columns. The memory for ranking is given back.
  SampleRef edit();

  /// Gives each column its values again, in the order of whatever was written after edit().
  void restore();

  /// Keeps the current sample aside. That costs no copy: the next move writes elsewhere.
  void keep() { kept_ = current_; }
  void return_to_kept() { current_ = kept_.value(); }

  /// Leaves the current sample in `home`.
  void finish();

 private:
  using View = Eigen::Map<Matrix, Eigen::Unaligned, Eigen::OuterStride<>>;

  [[nodiscard]] View view(int place) const;
  int writable_place();
  void copy_to(int place);
  void restart();
  void fill_normal(const std::vector<Index>& groups);
  void mix_rows(const Mixing& mixing);
  void displace_by(const Matrix& step, const Standardisation& standard, bool with_offsets);
  void restore_marginals(const std::vector<Index>& groups);
  void place(const ColumnGroups::Member& member, Index first_rank, std::span<const Row> rows);

  const SortedColumns& sorted_;
  const ColumnGroups& grouping_;
  Seed seed_;
  const Workers& workers_;
  ColumnRankers rankers_;
  std::vector<Index> all_groups_;
  std::uint64_t round_ = 0;

  // Place 0 is home, and place 1 is spare_, which exists once a sample has been kept.
  std::array<double*, 2> data_;
  std::array<Index, 2> strides_;
  Buffer<double> spare_;
  int current_ = 0;
  std::optional<int> kept_;

  // For each free column with ties, its offsets in the order of the rows.
  Buffer<float> offset_memory_;
  std::vector<float*> offsets_;
  bool offsets_are_stale_ = false;
};

}  // namespace variates::detail
