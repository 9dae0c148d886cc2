#include "core/ranking.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>

#include "core/checks.hpp"
#include "core/hash.hpp"

namespace variates::detail {
namespace {

constexpr double nanoseconds_per_row = 6;
constexpr Index chunk = 512;
constexpr Index max_buckets = 2048;
constexpr Index rows_per_bucket = 384;
constexpr int max_depth = 6;

// A monotone map from values to buckets, fitted to a small sample of the values. It is linear
// around the median and logarithmic beyond, so skewed and heavy-tailed columns spread out too.
class Buckets {
 public:
  explicit Buckets(std::span<const double> values) {
    std::array<double, 64> sample{};
    for (std::size_t i = 0; i < sample.size(); ++i) sample[i] = values[hash(0, i) % values.size()];
    std::ranges::sort(sample);
    if (sample.front() == sample.back()) {
      const auto [lowest, highest] = std::ranges::minmax(values);
      sample.front() = lowest;
      sample.back() = highest;
    }
    all_equal_ = sample.front() == sample.back();
    median_ = sample[32];
    const double spread =
        sample[48] > sample[16] ? sample[48] - sample[16] : sample.back() - sample.front();
    scale_ = std::clamp(2 / spread, 1e-300, 1e300);

    // Half an octave on either side takes in most of the tails that the sample missed.
    lowest_ = std::max(key(sample.front()) - (1 << 22), -largest_key);
    highest_ = std::min(key(sample.back()) + (1 << 22), largest_key);
    const Index wanted = std::clamp<Index>(std::ssize(values) / rows_per_bucket, 8, max_buckets);
    while (count() > wanted) ++shift_;
  }

  [[nodiscard]] bool all_equal() const { return all_equal_; }
  [[nodiscard]] Index count() const { return ((highest_ - lowest_) >> shift_) + 1; }

  /// Calls visit(row, bucket) for each row in [first, first + size).
  template <class Visit>
  void for_each(const double* values, Index first, Index size, Visit visit) const {
    const Buckets map = *this;  // A copy can't alias what `visit` writes.
    alignas(64) std::array<std::int32_t, chunk> bucket;
    for (Index start = first; start < first + size; start += chunk) {
      const Index length = std::min(chunk, first + size - start);
      for (Index i = 0; i < length; ++i) {
        const std::int32_t key = map.key(values[start + i]);
        bucket[i] =
            (std::min(std::max(key, map.lowest_), map.highest_) - map.lowest_) >> map.shift_;
      }
#pragma GCC unroll 8
      for (Index i = 0; i < length; ++i) {
        __builtin_prefetch(values + std::min(start + chunk + i, first + size));
        visit(static_cast<Row>(start + i), bucket[i]);
      }
    }
  }

 private:
  static constexpr std::int32_t largest_key = (1 << 30) - 1;

  // The bits of a positive float grow like its logarithm.
  [[nodiscard]] std::int32_t key(double value) const {
    const auto offset = static_cast<float>((value - median_) * scale_);
    const std::int32_t size =
        std::bit_cast<std::int32_t>(std::abs(offset) + 1) - std::bit_cast<std::int32_t>(1.0F);
    return offset < 0 ? -size : size;
  }

  bool all_equal_;
  double median_;
  double scale_;
  std::int32_t lowest_;
  std::int32_t highest_;
  int shift_ = 1;
};

// Fills `rows` with the row numbers, bucket by bucket and ascending within each, whatever the
// number of workers. Returns where each bucket starts, and where the last one ends.
std::vector<Row> deal(std::span<const double> values, const Buckets& buckets, Row* rows,
                      const Workers& workers) {
  const Index size = std::ssize(values);
  const Index slice = std::min<Index>(ceil_div(size, workers.count()), 1 << 22);
  const Index slices = ceil_div(size, slice);
  const Index stride = round_up(buckets.count(), 16);
  Buffer<Row> cursors(slices * stride, 0);

  workers.run_blocks(size, slice, [&](Index first, Index count, int) {
    Row* const counts = &cursors[first / slice * stride];
    buckets.for_each(values.data(), first, count, [counts](Row, int bucket) { ++counts[bucket]; });
  });
  std::vector<Row> starts(buckets.count() + 1);
  for (Index bucket = 0; bucket < buckets.count(); ++bucket) {
    Row start = starts[bucket];
    for (Index s = 0; s < slices; ++s) start += std::exchange(cursors[s * stride + bucket], start);
    starts[bucket + 1] = start;
  }
  workers.run_blocks(size, slice, [&](Index first, Index count, int) {
    Row* const next = &cursors[first / slice * stride];
    buckets.for_each(values.data(), first, count,
                     [next, rows](Row row, int bucket) { rows[next[bucket]++] = row; });
  });
  return starts;
}

// Sorts the rows of one bucket, on one thread, and hands them to the sink.
struct BucketSort {
  const double* scores;
  std::uint64_t tie_key;
  SmallSort& sorter;
  RankSink sink;
  const Workers& workers;

  void operator()(Index first_rank, std::span<Row> rows, int depth) const {
    if (rows.empty()) return;
    const std::uint64_t key = hash(tie_key, first_rank);
    if (std::ssize(rows) > SmallSort::capacity) {
      split(first_rank, rows, key, depth);
      return;
    }
    gather(rows, sorter.values());
    const std::span<Row> order = sorter.order(std::ssize(rows), key);
#pragma GCC unroll 4
    for (Row& position : order) position = rows[position];
    sink(first_rank, order);
  }

  void gather(std::span<const Row> rows, double* values) const {
#pragma GCC unroll 4
    for (std::size_t i = 0; i < rows.size(); ++i) values[i] = scores[rows[i]];
  }

  void split(Index first_rank, std::span<Row> rows, std::uint64_t key, int depth) const {
    Buffer<double> values(rows.size());
    gather(rows, values.data());
    const Buckets buckets(values);
    if (buckets.all_equal() || depth == max_depth) {
      if (buckets.all_equal()) {
        shuffle(rows, key);
      } else {
        sort_by_comparison(rows, key);
      }
      workers.run_blocks(std::ssize(rows), SmallSort::capacity, [&](Index first, Index size, int) {
        sink(first_rank + first, rows.subspan(first, size));
      });
      return;
    }
    Buffer<Row> dealt(rows.size());
    const std::vector<Row> starts = deal(values, buckets, dealt.data(), workers);
    for (Row& position : dealt) position = rows[position];
    std::ranges::copy(dealt, rows.begin());
    values = Buffer<double>();
    dealt = Buffer<Row>();
    workers.run(buckets.count(), [&](Index b, int) {
      (*this)(first_rank + starts[b], rows.subspan(starts[b], starts[b + 1] - starts[b]),
              depth + 1);
    });
  }

  void shuffle(std::span<Row> rows, std::uint64_t key) const {
    workers.run_blocks(std::ssize(rows), 1 << 20, [&](Index first, Index size, int) {
      for (Index i = first; i < first + size; ++i) std::swap(rows[i], rows[hash(key, i) % (i + 1)]);
    });
  }

  void sort_by_comparison(std::span<Row> rows, std::uint64_t key) const {
    std::ranges::sort(rows, [&](Row a, Row b) {
      return scores[a] != scores[b] ? scores[a] < scores[b] : hash(key, a) < hash(key, b);
    });
  }
};

}  // namespace

void check_rankable(std::string_view name, Index rows) {
  check_between(name, static_cast<double>(rows), 0, std::numeric_limits<std::int32_t>::max());
}

void Ranker::rank(std::span<const double> scores, std::uint64_t tie_key, const Workers& workers,
                  RankSink sink) {
  const Workers team = workers.worth(nanoseconds_per_row * static_cast<double>(scores.size()) / 3);
  rows_.resize(scores.size());
  while (std::ssize(sorters_) < team.count()) {
    sorters_.push_back(std::make_unique_for_overwrite<SmallSort>());
  }

  std::vector<Row> starts{0, static_cast<Row>(scores.size())};
  if (std::ssize(scores) > SmallSort::capacity / 4) {
    starts = deal(scores, Buckets(scores), rows_.data(), team);
  } else {
    std::iota(rows_.begin(), rows_.end(), 0);
  }
  team.run(std::ssize(starts) - 1, [&](Index b, int worker) {
    const Workers alone = team.inside(worker);
    BucketSort{scores.data(), tie_key, *sorters_[worker], sink, alone}(
        starts[b], std::span(rows_).subspan(starts[b], starts[b + 1] - starts[b]), 0);
  });
}

// A thread a column is fastest. It costs four bytes a row for each thread, so with few long columns
// the threads share one column instead. That also keeps each task short enough to cancel.
ColumnRankers::ColumnRankers(Index rows, Index columns, const Workers& workers) {
  const bool small = rows * workers.count() <= 1 << 18;
  if (small || (columns >= Index{4} * workers.count() && rows <= 1 << 22)) {
    across_ = workers.worth(nanoseconds_per_row * static_cast<double>(rows * columns));
  } else {
    across_ = workers.at_most(1);
    within_ = workers;
  }
  rankers_.resize(across_.count());
}

void ColumnRankers::run(Index tasks, FunctionRef<void(Index, Rank)> body) {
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

}  // namespace variates::detail
