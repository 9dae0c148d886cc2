#include "numerics/ranking.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <limits>
#include <utility>

#include "core/checks.hpp"
#include "core/hash.hpp"
#include "core/set_bits.hpp"
#include "core/simd.hpp"
#include "numerics/key_map.hpp"

namespace variates::detail {
namespace {

using Item = std::uint32_t;
using Items = simd::Pack<Item>;
constexpr Index keys_per_pack = simd::lanes<Item>;

constexpr double nanoseconds_per_row = 6;
constexpr Index rows_per_bucket = 192;
constexpr Index max_buckets = 4096;
constexpr int max_depth = 5;
constexpr Index chunk = 256;

// Rows are dealt a slice at a time, within the cache. An item has the row's place in its slice in
// the low bits, and above them the bits of its key that its bucket does not tell.
constexpr int place_bits = 15;
constexpr Index slice_rows = Index{1} << place_bits;
constexpr Item place_mask = slice_rows - 1;

Item item_of(Item key, int shift, Item place) {
  return (key << (32 - shift) & ~place_mask) | place;
}

Items counting_up() {
  Items x{};
  for (Item lane = 0; lane < keys_per_pack; ++lane) x[lane] = lane;
  return x;
}

}  // namespace

// The scratch memory of one thread.
struct Ranker::Buffers {
  explicit Buffers(int depth) : nested(RankScratch::keys, depth + 1) {}

  KeySort sorter;
  alignas(64) std::array<Item, slice_rows> keys;
  alignas(64) std::array<Item, max_buckets + 1> cursors;
  alignas(64) std::array<Row, most_rows_to_sink + keys_per_pack> rows;
  alignas(64) std::array<Row, KeySort::capacity> order;
  Ranker nested;
};

// The order of a column's rows, where their keys don't tell it.
class Ranker::Order {
 public:
  Order(std::span<const double> scores, std::uint64_t tie_key, int depth)
      : scores_(scores), tie_key_(tie_key), depth_(depth) {}

  /// Mends `buffers.order` where the sorted items differ only within `mask`.
  void resolve_equal_keys(std::span<const Item> sorted, Item mask, Buffers& buffers,
                          const Workers& workers) const {
    const Index size = std::ssize(sorted);
    const Item* const items = sorted.data();
    const auto equals_next = [&](Index i) {
      return simd::lane_bits((simd::load(items + i) ^ simd::load(items + i + 1)) <= mask);
    };
    Row* const order = buffers.order.data();
    Index done = 0;
    each_set<keys_per_pack>(size - 1, equals_next, [&](Index first) {
      if (first < done) return;
      done = first + 2;
      while (done < size && (items[first] ^ items[done]) <= mask) ++done;
      if (done == first + 2) {
        const std::array pair{order[first], order[first + 1]};
        const int swapped = precedes(pair[1], pair[0]) ? 1 : 0;
        order[first + swapped] = pair[0];
        order[first + 1 - swapped] = pair[1];
      } else {
        sort_by_scores({order + first, order + done}, buffers, workers);
      }
    });
  }

  void sort_by_scores(std::span<Row> rows, Buffers& buffers, const Workers& workers) const {
    if (rows.size() <= 100 || depth_ == max_depth) {
      std::ranges::sort(rows, [this](Row a, Row b) { return precedes(a, b); });
      return;
    }
    const Buffer<Row> unsorted(rows.begin(), rows.end());
    Buffer<double> values(rows.size());
    const auto fill = [&](auto value_of) {
      workers.run_blocks(std::ssize(rows), 1 << 20, [&](Index first, Index count, int) {
        for (Index i = first; i < first + count; ++i) values[i] = value_of(rows[i]);
      });
    };
    fill([&](Row row) { return scores_[row]; });
    if (std::ranges::adjacent_find(values, std::not_equal_to()) == values.end()) {
      fill([&](Row row) { return static_cast<double>(hash(tie_key_, row) >> 11); });
    }
    buffers.nested.rank(values, hash(tie_key_, rows[0]), workers,
                        [&](Index next, std::span<const Row> order) {
                          for (const Row k : order) rows[next++] = unsorted[k];
                        });
  }

 private:
  [[nodiscard]] bool precedes(Row a, Row b) const {
    return scores_[a] != scores_[b] ? scores_[a] < scores_[b]
                                    : hash(tie_key_, a) < hash(tie_key_, b);
  }

  std::span<const double> scores_;
  std::uint64_t tie_key_;
  int depth_;
};

// The ranking of one long column.
class Ranker::Pass {
 public:
  Pass(Ranker& ranker, std::span<const double> scores, std::uint64_t tie_key)
      : ranker_(ranker),
        scores_(scores),
        order_(scores, tie_key, ranker.depth_),
        map_(scores),
        slices_(ceil_div(std::ssize(scores), slice_rows)) {
    const Index wanted = std::clamp<Index>(std::ssize(scores) / rows_per_bucket, 2, max_buckets);
    while ((map_.largest() >> shift_) >= wanted) ++shift_;
    buckets_ = (map_.largest() >> shift_) + 1;
    if (keeps_keys()) {
      ranker.items_.resize(scores.size() + keys_per_pack);
    } else {
      ranker.places_.resize(scores.size());
    }
    ranker.starts_.resize(slices_ * (buckets_ + 1));
  }

  [[nodiscard]] Index slices() const { return slices_; }
  [[nodiscard]] Index buckets() const { return buckets_; }

  void deal(Index s, Buffers& buffers) const {
    const double* const scores = &scores_[s * slice_rows];
    const Index size = std::min(slice_rows, std::ssize(scores_) - s * slice_rows);
    const KeyMap map = map_;
    const int shift = shift_;
    Item* const keys = buffers.keys.data();
    Item* const cursors = buffers.cursors.data();
    std::fill_n(cursors, buckets_ + 1, 0);

    // Counting one chunk hides the wait for the scores of a later one.
    Index i = 0;
    for (; i + chunk <= size; i += chunk) {
      for (Index k = i; k < i + chunk; ++k) keys[k] = map(scores[k]);
      for (Index k = i; k < i + chunk; k += 8) {
        simd::prefetch(scores + k, 2 * chunk * sizeof(double));
#pragma GCC unroll 8
        for (Index m = 0; m < 8; ++m) ++cursors[keys[k + m] >> shift];
      }
    }
    for (; i < size; ++i) ++cursors[(keys[i] = map(scores[i])) >> shift];

    Item start = 0;
    for (Index b = 0; b <= buckets_; ++b) {
      starts(s)[b] = static_cast<std::uint16_t>(start);
      start += std::exchange(cursors[b], start);
    }
    if (keeps_keys()) {
      scatter(size, buffers, &ranker_.items_[s * slice_rows]);
    } else {
      scatter(size, buffers, &ranker_.places_[s * slice_rows]);
    }
  }

  void sort(Index bucket, Buffers& buffers, const Workers& workers, RankSink sink) const {
    Index first_rank = 0;
    Index size = 0;
    for (Index s = 0; s < slices_; ++s) {
      first_rank += starts(s)[bucket];
      size += starts(s)[bucket + 1] - starts(s)[bucket];
    }
    if (size > most_rows_to_sink) {
      Buffer<Row> rows(size + keys_per_pack);
      collect(bucket, rows.data(), nullptr);
      rows.resize(size);
      order_.sort_by_scores(rows, buffers, workers);
      workers.run_blocks(size, most_rows_to_sink, [&](Index first, Index count, int) {
        sink(first_rank + first, std::span(rows).subspan(first, count));
      });
    } else if (size > 0) {
      collect(bucket, buffers.rows.data(), buffers.sorter.items());
      const std::span<const Item> sorted =
          buffers.sorter.sort(size, scores_.data(), buffers.rows.data());
#pragma GCC unroll 8
      for (Index i = 0; i < size; ++i) buffers.order[i] = buffers.rows[sorted[i] & place_mask];
      order_.resolve_equal_keys(sorted, place_mask, buffers, workers);
      sink(first_rank, std::span(buffers.order).first(size));
    }
  }

 private:
  [[nodiscard]] bool keeps_keys() const { return ranker_.scratch_ == RankScratch::keys; }

  [[nodiscard]] std::uint16_t* starts(Index s) const {
    return &ranker_.starts_[s * (buckets_ + 1)];
  }

  template <class Kept>
  void scatter(Index size, Buffers& buffers, Kept* kept) const {
    const int shift = shift_;
    Item* const cursors = buffers.cursors.data();
    for (Index first = 0; first < size; first += chunk) {
      const auto count = static_cast<Item>(std::min(chunk, size - first));
      alignas(64) std::array<Item, chunk> next;
      Item* const bucket = &buffers.keys[first];
      for (Item k = 0; k < count; ++k) {
        next[k] = item_of(bucket[k], shift, static_cast<Item>(first) + k);
        bucket[k] >>= shift;
      }
#pragma GCC unroll 8
      for (Item k = 0; k < count; ++k) kept[cursors[bucket[k]]++] = static_cast<Kept>(next[k]);
    }
  }

  void collect_from_places(Index bucket, Row* rows, Item* items) const {
    Index size = 0;
    for (Index s = 0; s < slices_; ++s) {
      const std::uint16_t* const places = &ranker_.places_[s * slice_rows];
      for (Index i = starts(s)[bucket]; i < starts(s)[bucket + 1]; ++i, ++size) {
        rows[size] = (places[i] & place_mask) + static_cast<Row>(s * slice_rows);
        simd::prefetch<2>(&scores_[rows[size]], 0);
      }
    }
    if (items == nullptr) return;
    const KeyMap map = map_;
    const int shift = shift_;
    for (Item i = 0; i < size; ++i) items[i] = item_of(map(scores_[rows[i]]), shift, i);
  }

  // Lists a bucket's rows, and items whose places refer to that list.
  void collect(Index bucket, Row* rows, Item* items) const {
    if (!keeps_keys()) {
      collect_from_places(bucket, rows, items);
      return;
    }
    Index size = 0;
    for (Index s = 0; s < slices_; ++s) {
      const Item* const from = &ranker_.items_[s * slice_rows + starts(s)[bucket]];
      const Index count = starts(s)[bucket + 1] - starts(s)[bucket];
      for (Index i = 0; i < count; i += keys_per_pack) {
        const Items dealt = simd::load(from + i);
        simd::store(rows + size + i, (dealt & place_mask) + static_cast<Row>(s * slice_rows));
        if (items == nullptr) continue;
        simd::store(items + size + i,
                    (dealt & ~place_mask) + counting_up() + static_cast<Item>(size + i));
      }
      size += count;
    }
  }

  Ranker& ranker_;
  std::span<const double> scores_;
  Order order_;
  KeyMap map_;
  Index slices_;
  Index buckets_;
  int shift_ = 1;
};

Ranker::Ranker(RankScratch scratch, int depth) : scratch_(scratch), depth_(depth) {}
Ranker::Ranker(Ranker&&) noexcept = default;
Ranker& Ranker::operator=(Ranker&&) noexcept = default;
Ranker::~Ranker() = default;

void Ranker::rank(std::span<const double> scores, std::uint64_t tie_key, const Workers& workers,
                  RankSink sink) {
  if (scores.empty()) return;
  if (std::ssize(scores) <= KeySort::capacity) {
    rank_short(scores, tie_key, workers.at_most(1), sink);
    return;
  }
  const Workers team = workers.worth(nanoseconds_per_row * static_cast<double>(scores.size()) / 2);
  while (std::ssize(buffers_) < team.count()) buffers_.push_back(std::make_unique<Buffers>(depth_));
  const Pass pass(*this, scores, tie_key);
  team.run(pass.slices(), [&](Index s, int worker) { pass.deal(s, *buffers_[worker]); });
  // Neighbouring buckets share cache lines, so a thread takes several.
  team.run_blocks(pass.buckets(), 8, [&](Index first, Index count, int worker) {
    for (Index b = first; b < first + count; ++b) {
      pass.sort(b, *buffers_[worker], team.inside(worker), sink);
    }
  });
}

// An item has the row in its low bits, and above them the key, stretched to fill the rest.
void Ranker::rank_short(std::span<const double> scores, std::uint64_t tie_key,
                        const Workers& workers, RankSink sink) {
  if (buffers_.empty()) buffers_.push_back(std::make_unique<Buffers>(depth_));
  Buffers& buffers = *buffers_.front();
  const auto size = static_cast<Item>(scores.size());
  const Item mask = std::bit_ceil(size) - 1;
  const KeyMap map(scores);
  const auto stretch = static_cast<float>(0.9999 * (1 << 30) / ((map.largest() >> 1) + 1.0));
  Item* const items = buffers.sorter.items();
  for (Index row = 0; row < size; ++row) items[row] = map(scores[row]);
  for (Index row = 0; row < size; ++row) {
    const auto key = static_cast<float>(static_cast<std::int32_t>(items[row] >> 1)) * stretch;
    items[row] =
        (static_cast<Item>(static_cast<std::int32_t>(key)) << 2 & ~mask) | static_cast<Item>(row);
  }
  const std::span<const Item> sorted = buffers.sorter.sort(size);
  for (Index i = 0; i < size; ++i) buffers.order[i] = sorted[i] & mask;
  Order(scores, tie_key, depth_).resolve_equal_keys(sorted, mask, buffers, workers);
  for (Index first = 0; first < size; first += most_rows_to_sink) {
    sink(first, std::span(buffers.order).subspan(first, std::min(most_rows_to_sink, size - first)));
  }
}

void check_rankable(std::string_view name, Index rows) {
  check_between(name, static_cast<double>(rows), 0, std::numeric_limits<std::int32_t>::max());
}

// A thread a column is fastest. It costs four bytes a row for each thread, so with few long columns
// the threads share one column instead. That also keeps each task short enough to cancel. With
// fewer than three columns, even that is over a quarter of their size.
ColumnRankers::ColumnRankers(Index rows, Index columns, const Workers& workers) {
  const bool small = rows * workers.count() <= 1 << 18;
  scratch_ = small || columns >= 3 ? RankScratch::keys : RankScratch::places;
  if (small || (columns >= Index{4} * workers.count() && rows <= 1 << 22)) {
    across_ = workers.worth(nanoseconds_per_row * static_cast<double>(rows * columns));
  } else {
    across_ = workers.at_most(1);
    within_ = workers;
  }
}

void ColumnRankers::run(Index tasks, FunctionRef<void(Index, Rank)> body) {
  while (std::ssize(rankers_) < across_.count()) rankers_.emplace_back(scratch_);
  across_.run(tasks, [&](Index task, int worker) {
    body(task, [&](std::span<const double> scores, std::uint64_t tie_key, RankSink sink) {
      rankers_[worker].rank(scores, tie_key, within_, sink);
    });
  });
}

std::vector<double> sorted(std::span<const double> values, const Workers& workers) {
  std::vector<double> result(values.size());
  Ranker().rank(values, 0, workers, [&](Index first, std::span<const Row> rows) {
    for (const Row row : rows) result[first++] = values[row];
  });
  return result;
}

std::vector<Buffer<double>> sort_each_column(
    const Eigen::Ref<const Matrix>& columns, const Workers& workers,
    FunctionRef<void(Index, Index, std::span<const Row>)> ranked) {
  std::vector<Buffer<double>> result(columns.cols());
  ColumnRankers(columns.rows(), columns.cols(), workers)
      .run(columns.cols(), [&](Index j, ColumnRankers::Rank rank) {
        const double* const column = columns.col(j).data();
        result[j].resize(columns.rows());
        rank({column, column + columns.rows()}, j, [&](Index next, std::span<const Row> rows) {
          ranked(j, next, rows);
          for (const Row row : rows) result[j][next++] = column[row];
        });
      });
  return result;
}

}  // namespace variates::detail
