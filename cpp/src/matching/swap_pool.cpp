#include "matching/swap_pool.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <numeric>

#include "core/hash.hpp"
#include "core/set_bits.hpp"
#include "core/simd.hpp"
#include "matching/tuning.hpp"

namespace variates::detail {
namespace {

// Random rows are taken in runs of this many, which share their cache lines.
constexpr Index rows_in_a_run = 8;

Index candidates_for(Index columns) {
  using namespace tuning::guided;
  return std::clamp(base_candidates + candidates_per_column * columns, fewest_candidates,
                    most_candidates);
}

// Sorts the slots by their values, with a radix sort, which ties don't slow down.
SwapPool::Candidates sorted_candidates(const float* column, Index stride,
                                       const std::vector<std::uint32_t>& slots) {
  const std::size_t size = slots.size();
  Buffer<std::uint64_t> room(2 * size);
  std::span<std::uint64_t> items(room.data(), size);
  std::span<std::uint64_t> spare(room.data() + size, size);
  std::array<std::array<std::uint16_t, 256>, 4> counts{};
  for (std::size_t i = 0; i < size; ++i) {
    const auto bits = std::bit_cast<std::uint32_t>(column[slots[i] * stride]);
    const std::uint32_t key = bits ^ (-(bits >> 31) | 1U << 31);
    items[i] = std::uint64_t{slots[i]} << 32 | key;
    for (int digit = 0; digit < 4; ++digit) ++counts[digit][key >> 8 * digit & 255];
  }
  for (int digit = 0; digit < 4; ++digit) {
    auto& cursors = counts[digit];
    std::exclusive_scan(cursors.begin(), cursors.end(), cursors.begin(), std::uint16_t{0});
    for (const std::uint64_t item : items) spare[cursors[item >> 8 * digit & 255]++] = item;
    std::swap(items, spare);
  }
  SwapPool::Candidates candidates{std::vector<float>(size), std::vector<std::uint32_t>(size)};
  for (std::size_t i = 0; i < size; ++i) {
    candidates.slots[i] = items[i] >> 32;
    candidates.values[i] = column[candidates.slots[i] * stride];
  }
  return candidates;
}

}  // namespace

Index SwapPool::stride_for(Index columns) { return round_up(columns, simd::lanes<float>); }

SwapPool::SwapPool(SampleRef sample, const SortedColumns& sorted, const ColumnGroups& grouping,
                   std::vector<Source> origins, Index depth, std::uint64_t key,
                   const Workers& workers)
    : sample_(sample),
      sorted_(sorted),
      grouping_(grouping),
      origins_(std::move(origins)),
      workers_(workers),
      stride_(stride_for(grouping.count())),
      candidate_count_(std::min(candidates_for(grouping.count()), sample.rows())),
      slots_(grouping.count()),
      candidates_(grouping.count()),
      pending_(grouping.count()) {
  const Index n = grouping.count();
  const Workers team = workers.worth(static_cast<double>(
      std::ranges::count(origins_, Source::tails) * (sample.rows() + 30 * candidate_count_)));
  std::vector<std::vector<Index>> tails(n);
  team.run(n, [&](Index j, int) {
    if (origins_[j] == Source::tails) tails[j] = tail_rows(j, depth, key);
  });
  std::vector<std::uint64_t> taken(ceil_div(sample.rows(), 64));
  std::vector<std::uint32_t> first_slots(taken.size());
  for (const std::vector<Index>& rows : tails) {
    for (const Index row : rows) taken[row / 64] |= std::uint64_t{1} << row % 64;
  }
  for (Index word = 0; word < std::ssize(taken); ++word) {
    first_slots[word] = sources_.size();
    for (std::uint64_t bits = taken[word]; bits != 0; bits &= bits - 1) {
      sources_.push_back(64 * word + std::countr_zero(bits));
    }
  }
  for (Index j = 0; j < n; ++j) {
    slots_[j].resize(tails[j].size());
    std::ranges::transform(tails[j], slots_[j].begin(), [&](Index row) {
      const std::uint64_t before = (std::uint64_t{1} << row % 64) - 1;
      return first_slots[row / 64] + std::popcount(taken[row / 64] & before);
    });
  }
  in_tails_ = std::ssize(sources_);
  rows_.resize((in_tails_ + candidate_count_) * stride_);
  load(0);
}

// Each doubling of the depth halves the chance of a row, so that it adds as many as the last did.
// The chance goes by the row alone, so that the columns tend to choose the same ones.
std::vector<Index> SwapPool::tail_rows(Index column, Index depth, std::uint64_t key) const {
  const SortedValues& values = sorted_[grouping_.free[column]];
  const Index size = values.size();
  const double below = values.centre() - values.at(0);
  const double above = values.at(size - 1) - values.centre();
  const bool both = std::min(below, above) > std::max(below, above) / 2;
  const Index share = candidate_count_ / (both ? 2 : 1);
  depth = std::min(std::max(depth, share), both ? size / 2 : size);
  int halvings = 0;
  while ((depth >> halvings) * (halvings + 2) > 2 * share) ++halvings;

  std::vector<Index> rows;
  std::array<Index, 1024> beyond;
  const double* const data = sample_.col(grouping_.free[column]).data();
  for (const double side : {-1.0, 1.0}) {
    if (!both && (side > 0) != (above > below)) continue;
    std::vector<double> edges;
    for (int k = 0; k <= halvings; ++k) {
      const Index rank = std::max<Index>(depth >> k, 1) - 1;
      edges.push_back(side * values.at(side > 0 ? size - 1 - rank : rank));
    }
    // Of a run of equal values at the inner edge, no more than its share are taken.
    Index room_at_edge = share / 4;
    for (Index first = 0; first < size; first += std::ssize(beyond)) {
      const auto is_beyond = [&](Index k) {
        return simd::lane_bits(side * simd::load_some({data + first + k, data + size}) >= edges[0]);
      };
      Index found = 0;
      each_set<simd::width>(std::min(std::ssize(beyond), size - first), is_beyond,
                            [&](Index k) { beyond[found++] = first + k; });
      // The rows to keep move to the front, without a branch that luck would decide.
      Index kept = 0;
      for (const Index row : std::span(beyond).first(found)) {
        const int luck = std::countr_zero(hash(key, row) | std::uint64_t{1} << halvings);
        const int is_inside = side * data[row] > edges[halvings - luck] ? 1 : 0;
        const int is_at_edge = (1 - is_inside) & (luck == halvings ? 1 : 0);
        beyond[kept] = row;
        kept += is_inside | (is_at_edge & (room_at_edge > 0 ? 1 : 0));
        room_at_edge -= is_at_edge;
      }
      rows.insert(rows.end(), beyond.begin(), beyond.begin() + kept);
    }
  }
  if (both) {
    std::ranges::sort(rows);
    rows.erase(std::unique(rows.begin(), rows.end()), rows.end());
  }
  return rows;
}

std::uint32_t SwapPool::slot_in_tails(Index row) const {
  const Index* first = sources_.data();
  for (Index size = in_tails_; size > 1; size -= size / 2) {
    first += first[size / 2] <= row ? size / 2 : 0;
  }
  return first - sources_.data();
}

void SwapPool::renew(std::uint64_t key) {
  if (std::ranges::count(origins_, Source::random) == 0) return;
  write_back();
  sources_.resize(in_tails_);
  random_slots_.clear();
  const Index total = sample_.rows();
  for (Index i = 0; i < candidate_count_; i += rows_in_a_run) {
    // One run from each stretch keeps them distinct.
    const Index count = std::min(rows_in_a_run, candidate_count_ - i);
    const Index start = i * total / candidate_count_;
    const Index room = (i + count) * total / candidate_count_ - start - count + 1;
    const Index first = start + static_cast<Index>(hash(key, i) % room);
    for (Index row = first; row < first + count; ++row) {
      const bool is_there = in_tails_ > 0 && sources_[slot_in_tails(row)] == row;
      random_slots_.push_back(is_there ? slot_in_tails(row) : sources_.size());
      if (!is_there) sources_.push_back(row);
    }
  }
  load(in_tails_);
  for (Index j = 0; j < grouping_.count(); ++j) {
    if (origins_[j] == Source::random) candidates_[j] = {};
  }
}

void SwapPool::load(Index first_slot) {
  const Index n = grouping_.count();
  const Index count = std::ssize(sources_) - first_slot;
  const double unit = 1 / root_of_rows();
  workers_.worth(3.0 * static_cast<double>(count * n))
      .run_blocks(count, 64, [&](Index start, Index size, int) {
        const Index first = first_slot + start;
        std::fill_n(&rows_[first * stride_], size * stride_, 0.0F);
        for (Index j = 0; j < n; ++j) {
          const SortedValues& values = sorted_[grouping_.free[j]];
          const double* const data = sample_.col(grouping_.free[j]).data();
          const double centre = values.centre();
          const double scale = values.scale();
          const double* const later = sample_.col(grouping_.free[std::min(j + 2, n - 1)]).data();
          for (Index slot = first; slot < first + size; ++slot) {
            simd::prefetch(later + sources_[slot], 0);
            rows_[slot * stride_ + j] =
                static_cast<float>((data[sources_[slot]] - centre) * scale * unit);
          }
        }
      });
}

void SwapPool::prepare(Index column) {
  if (!candidates_[column].slots.empty()) return;
  const bool is_random = origins_[column] == Source::random;
  candidates_[column] =
      sorted_candidates(&rows_[column], stride_, is_random ? random_slots_ : slots_[column]);
}

void SwapPool::swap(Index column, Index a, Index b, float* residual) {
  std::vector<std::uint32_t>& slots = candidates_[column].slots;
  float* const from = &rows_[slots[a] * stride_];
  float* const to = &rows_[slots[b] * stride_];
  const float d = to[column] - from[column];
  for (Index k = 0; k < stride_; k += simd::lanes<float>) {
    simd::store(residual + k,
                simd::load(residual + k) - d * (simd::load(from + k) - simd::load(to + k)));
  }
  std::swap(from[column], to[column]);
  pending_[column].emplace_back(sources_[slots[a]], sources_[slots[b]]);
  std::swap(slots[a], slots[b]);
}

void SwapPool::write_back() {
  for (Index column = 0; column < grouping_.count(); ++column) {
    for (const ColumnGroups::Member& member : grouping_.groups[column]) {
      double* const values = sample_.col(member.column).data();
      for (const auto& [a, b] : pending_[column]) std::swap(values[a], values[b]);
    }
    pending_[column].clear();
  }
}

}  // namespace variates::detail
