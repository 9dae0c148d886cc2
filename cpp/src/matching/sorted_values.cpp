#include "matching/sorted_values.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <memory>
#include <utility>

#include "core/checks.hpp"
#include "core/simd.hpp"
#include "numerics/normal.hpp"

namespace variates::detail {
namespace {

using simd::Doubles;

constexpr Index run_length = 2048;

// Ties matter once a value shares its level with this many others, on average.
constexpr double least_company = 0.5;

// Calls visit(first, end) for each run of equal values.
template <class Visit>
void for_each_run(const Buffer<double>& values, Visit visit) {
  for (Index first = 0, end = 0; first < std::ssize(values); first = end) {
    const auto goes_on_to = [&](Index k) {
      return k < std::ssize(values) && values[k] == values[first];
    };
    while (goes_on_to(end + 16)) end += 16;
    while (goes_on_to(end)) ++end;
    visit(first, end);
  }
}

double middle(Index first, Index end) { return static_cast<double>(first + end - 1) / 2; }

// Counts the pairs of equal values in a sequence that comes in blocks. A value below the one
// before it, which rounding in a table can cause, counts as equal to it.
class TieCounter {
 public:
  /// The count may stop once it has reached `enough`.
  explicit TieCounter(Index enough) : enough_(enough) {}

  void add(std::span<const double> values) {
    int rises = values[0] > previous_ ? 1 : 0;
    for (std::size_t i = 1; i < values.size(); ++i) rises += values[i] > values[i - 1] ? 1 : 0;
    if (rises == std::ssize(values)) {
      run_ = 0;
      previous_ = values.back();
      return;
    }
    if (pairs_ >= enough_) return;
    for (const double value : values) {
      run_ = value > previous_ ? 0 : run_ + 1;
      pairs_ += run_;
      previous_ = value;
    }
  }

  [[nodiscard]] Index pairs() const { return pairs_; }

 private:
  Index enough_;
  double previous_ = -std::numeric_limits<double>::infinity();
  Index run_ = 0;
  Index pairs_ = 0;
};

}  // namespace

SortedValues::SortedValues(const Law& law, const ScoreGrid& grid)
    : size_(grid.size()), read_([&law, &grid](Index first, Index count, double* scratch) {
        law.at_ranks(grid, first, {scratch, scratch + count});
        return scratch;
      }) {}

SortedValues::SortedValues(Buffer<double> sorted)
    : size_(std::ssize(sorted)),
      stored_(std::make_shared<const Buffer<double>>(std::move(sorted))) {}

void SortedValues::for_each_block(FunctionRef<void(Index, std::span<const double>)> visit,
                                  const Workers& workers) const {
  alignas(64) std::array<double, run_length> scratch;
  workers.at_most(1).run_blocks(size_, run_length, [&](Index first, Index count, int) {
    visit(first, {read(first, count, scratch.data()), static_cast<std::size_t>(count)});
  });
}

bool SortedValues::rises_strictly(const Workers& workers) const {
  TieCounter ties(1);
  for_each_block([&](Index, std::span<const double> values) { ties.add(values); }, workers);
  return ties.pairs() == 0;
}

Buffer<double> SortedValues::stored(const Workers& workers) const {
  Buffer<double> all(size_);
  Index falls = 0;
  workers.at_most(1).run_blocks(size_, run_length, [&](Index first, Index count, int) {
    double* const to = &all[first];
    if (const double* const from = read(first, count, to); from != to) std::copy_n(from, count, to);
    Index own = 0;
    for (Index i = first == 0 ? 1 : 0; i < count; ++i) own += to[i] < to[i - 1] ? 1 : 0;
    falls += own;
  });
  if (falls > 0) std::ranges::sort(all);
  return all;
}

SortedValues SortedValues::mid_ranks(const Workers& workers) const {
  if (rises_strictly(workers)) {
    return {size_, [](Index first, Index count, double* scratch) {
              for (int i = 0; i < count; ++i) scratch[i] = static_cast<double>(first) + i;
              return scratch;
            }};
  }
  Buffer<double> ranks = stored(workers);
  for_each_run(ranks, [&](Index first, Index end) {
    std::fill_n(&ranks[first], end - first, middle(first, end));
  });
  return SortedValues(std::move(ranks));
}

SortedValues SortedValues::normal_scores(const Workers& workers) const {
  Buffer<double> scores = mid_ranks(workers).stored(workers);
  for (double& score : scores) score = (score + 0.5) / static_cast<double>(size_);
  normal_quantiles(scores, scores.data());
  return SortedValues(std::move(scores));
}

std::vector<RankRange> SortedValues::tied_runs() const {
  std::vector<RankRange> runs;
  if (rises_strictly({})) return runs;
  for_each_run(stored({}), [&](Index first, Index end) {
    if (end - first > 1) runs.push_back({first, end});
  });
  return runs;
}

void SortedValues::survey(std::string_view name, const Workers& workers) {
  if (size_ == 0) return;
  const double range = at(size_ - 1) - at(0);
  const double median = centre_ = at(size_ / 2);
  if (range == 0) return;
  check_range(name, at(0), at(size_ - 1));

  // About the median, which is within a deviation of the mean, so that nothing cancels.
  const double unit = 1 / range;
  std::array<double, 4> moments{};
  TieCounter ties(size_);
  for_each_block(
      [&](Index, std::span<const double> values) {
        std::array<Doubles, 4> sums{};
        const auto add = [&](Doubles value) {
          const Doubles x = (value - median) * unit;
          const Doubles square = x * x;
          sums = {sums[0] + x, sums[1] + square, sums[2] + square * x, sums[3] + square * square};
        };
        std::size_t i = 0;
        for (; i + simd::width <= values.size(); i += simd::width) add(simd::load(&values[i]));
        Doubles rest = simd::broadcast(median);
        for (int lane = 0; i < values.size(); ++i) rest[lane++] = values[i];
        add(rest);
        for (int k = 0; k < 4; ++k) moments[k] += simd::sum(sums[k]) / static_cast<double>(size_);
        ties.add(values);
      },
      workers);

  const auto [mean, second, third, fourth] = moments;
  const double variance = second - mean * mean;
  centre_ = median + mean / unit;
  scale_ = unit / std::sqrt(variance);
  drift_ = (median - centre_ + mean / unit) * scale_;
  kurtosis_ =
      (fourth - mean * (4 * third - mean * (6 * second - 3 * mean * mean))) / (variance * variance);
  if (2 * static_cast<double>(ties.pairs()) >= least_company * static_cast<double>(size_)) {
    if (stored_) {
      spread_ties(*stored_);
    } else {
      spread_ties(stored(workers));
    }
  }
}

// The spread-out column is linear between the mid-ranks of neighbouring levels, and goes on
// straight beyond the outermost two.
void SortedValues::spread_ties(const Buffer<double>& values) {
  offsets_.resize(size_);
  levels_ = 0;
  tie_probability_ = 0;
  spacing_ = HUGE_VAL;
  Index next = 0;
  double previous_middle = 0;
  for_each_run(values, [&](Index first, Index end) {
    const double from = std::exchange(previous_middle, middle(first, end));
    ++levels_;
    const double share = static_cast<double>(end - first) / static_cast<double>(size_);
    tie_probability_ += share * share;
    if (first == 0) return;
    spacing_ = std::min(spacing_, (values[first] - values[first - 1]) * scale_);
    if (previous_middle - from == 1) {  // Two lone values have nothing to spread.
      for (; next < end; ++next) offsets_[next] = 0;
      return;
    }
    const double level = values[first - 1];
    const double slope = (values[first] - level) * scale_ / (middle(first, end) - from);
    // Up to `stop`, the ranks hold a value that is `rise` above the level.
    const auto fill = [&](Index stop, double rise) {
      if (stop <= next) return;
      float* const to = &offsets_[next];
      const double start = slope * (static_cast<double>(next) - from) - rise;
      const auto count = static_cast<int>(stop - next);
      for (int i = 0; i < count; ++i) to[i] = static_cast<float>(start + slope * i);
      gap_ = std::max({gap_, -2.0 * to[0], 2.0 * to[count - 1]});
      next = stop;
    };
    fill(first, 0);
    fill(end == size_ ? size_ : (first + end + 1) / 2, (values[first] - level) * scale_);
  });
}

std::vector<SortedValues> as_sorted_values(std::vector<Buffer<double>> columns) {
  return {std::make_move_iterator(columns.begin()), std::make_move_iterator(columns.end())};
}

}  // namespace variates::detail
