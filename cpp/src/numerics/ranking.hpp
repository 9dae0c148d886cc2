#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string_view>
#include <vector>

#include "core/buffer.hpp"
#include "core/function_ref.hpp"
#include "core/parallel.hpp"
#include "numerics/key_sort.hpp"

namespace variates::detail {

using Row = std::uint32_t;

/// Refuses more rows than a Row can number.
void check_rankable(std::string_view name, Index rows);

inline constexpr Index most_rows_to_sink = 8192;

/// Receives the rows of consecutive ranks from `first_rank` on, at most most_rows_to_sink of them.
/// It may overwrite the scores of those rows. It is called in no fixed order, and from several
/// threads if the ranking has several.
using RankSink = FunctionRef<void(Index first_rank, std::span<const Row> rows)>;

/// What a Ranker keeps of each row: four bytes with part of its key, or, more slowly, two without.
enum class RankScratch : std::uint8_t { keys, places };

/// Ranks columns, with scratch memory that it keeps between calls.
/// The rows of a long column are dealt into buckets by a monotone key. Each bucket, or the whole of
/// a short column, is sorted in cache, and rows with equal keys are ranked again on their own. The
/// time is linear for all but contrived columns, and O(M log M) for those.
class Ranker {
 public:
  explicit Ranker(RankScratch scratch = RankScratch::keys, int depth = 0);
  Ranker(Ranker&&) noexcept;
  Ranker& operator=(Ranker&&) noexcept;
  ~Ranker();

  /// The scores must not be NaN. Equal ones come in a random order that `tie_key` fixes.
  void rank(std::span<const double> scores, std::uint64_t tie_key, const Workers& workers,
            RankSink sink);

 private:
  struct Buffers;
  class Order;
  class Pass;

  void rank_short(std::span<const double> scores, std::uint64_t tie_key, const Workers& workers,
                  RankSink sink);

  RankScratch scratch_;
  int depth_;
  Buffer<std::uint32_t> items_;
  Buffer<std::uint16_t> places_;
  Buffer<std::uint16_t> starts_;
  std::vector<std::unique_ptr<Buffers>> buffers_;
};

/// Shares the workers out over many columns of one length, within a budget of scratch memory.
class ColumnRankers {
 public:
  /// `rank(scores, tie_key, sink)` ranks one column with the workers that are its share.
  using Rank = FunctionRef<void(std::span<const double>, std::uint64_t, RankSink)>;

  ColumnRankers(Index rows, Index columns, const Workers& workers);

  /// Calls body(task, rank) for each task in [0, tasks).
  void run(Index tasks, FunctionRef<void(Index, Rank)> body);

  /// Gives the scratch memory back until the next run.
  void release() { rankers_.clear(); }

 private:
  RankScratch scratch_;
  Workers across_;
  Workers within_;
  std::vector<Ranker> rankers_;
};

/// The values in ascending order.
std::vector<double> sorted(std::span<const double> values, const Workers& workers);

/// The same for each column. `ranked` is told the rows that the values came from.
std::vector<Buffer<double>> sort_each_column(
    const Eigen::Ref<const Matrix>& columns, const Workers& workers,
    FunctionRef<void(Index column, Index first_rank, std::span<const Row> rows)> ranked);

}  // namespace variates::detail
