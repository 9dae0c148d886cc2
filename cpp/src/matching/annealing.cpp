#include "matching/annealing.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include "core/hash.hpp"
#include "core/indices.hpp"
#include "matching/extreme_rows.hpp"
#include "matching/tuning.hpp"

namespace variates::detail {
namespace {

class Annealer {
 public:
  /// The values down to `depth` are moved, and to places a few times as deep.
  Annealer(Index depth, Index moves) : moves_(moves) {
    for (std::size_t k = 0; k < movers_.size(); ++k) {
      const double share = (static_cast<double>(k) + 0.5) / static_cast<double>(movers_.size());
      movers_[k] = static_cast<int>(std::pow(depth + 1, share)) - 1;
      partners_[k] = static_cast<int>(std::pow(tuning::annealing::reach * depth, share)) - 1;
    }
  }

  /// Each column's largest value stays in its row for the first `stages_to_hold`.
  void cool(ExtremeRows& rows, double temperature, int stages_to_hold, std::uint64_t key,
            const Workers& workers) const {
    using namespace tuning::annealing;
    const double factor = std::pow(last_temperature / temperature, 1.0 / (stages - 1));
    for (int stage = 0; stage < stages; ++stage, temperature *= factor) {
      for (Index move = 0; move < moves_ / stages; ++move) {
        if (move % 4096 == 0) workers.poll();
        try_move(rows, hash(key, stage * moves_ + move), temperature, stage < stages_to_hold);
      }
    }
  }

 private:
  // Moves one of a column's extremes: within that column's tail, to another column's extreme, or
  // back to where the value that it has displaced belongs.
  void try_move(ExtremeRows& rows, std::uint64_t bits, double temperature,
                bool holds_largest) const {
    using namespace tuning::annealing;
    const std::uint64_t more = hash(bits, 0);
    const auto below = [&](Index count) {
      return static_cast<Index>((std::exchange(bits, bits >> 10) & 0x3FF) * count >> 10);
    };
    const auto any_column = [&](std::uint64_t draw) {
      return static_cast<Index>((draw & 0xFFFFFF) * rows.columns() >> 24);
    };
    const Index j = any_column(more);
    const Index a = rows.place_of(j, movers_[below(1024)]);
    const Index kind = below(20);
    const Index pick = below(1024);
    const Index b = kind < own_tail_moves ? rows.place_of(j, partners_[pick])
                    : kind < own_tail_moves + other_tail_moves
                        ? rows.place_of(any_column(bits), movers_[pick])
                        : rows.place_of(j, rows.first_depth(j, a));
    if (a == b || (holds_largest && (a == rows.place_of(j, 0) || b == rows.place_of(j, 0)))) return;
    const double odds = rows.gain(j, a, b) / temperature - stiffness * rows.disturbance(j, a, b);
    if (odds >= 0 || (odds > -20 && std::exp(odds) > static_cast<double>(more >> 32) * 0x1p-32)) {
      rows.swap(j, a, b);
    }
  }

  Index moves_;

  // Depths to draw from, as many in each doubling.
  std::array<int, 1024> movers_{};
  std::array<int, 1024> partners_{};
};

// Two columns whose largest values share a row correlate by at least those values' share of the
// variance. If that is too much, each largest value needs a row of its own, and the correlation has
// to come from the next ones. No run of single swaps finds that, so it is laid out here.
void stagger_largest(ExtremeRows& rows, const std::vector<TailWeight>& tails) {
  constexpr Index shared = tuning::annealing::shared_rows;
  std::vector<Index> heavy = first_indices(rows.columns());
  std::erase_if(heavy, [&](Index j) { return !tails[j].is_heavy(); });
  std::vector<Index> total_depths(rows.size());
  for (Index place = 0; place < rows.size(); ++place) {
    for (const Index j : heavy) total_depths[place] += rows.first_depth(j, place);
  }
  std::vector<Index> places = first_indices(rows.size());
  std::ranges::stable_sort(places, {}, [&](Index place) { return total_depths[place]; });
  const Index count = std::min(shared + std::ssize(heavy), rows.size());
  for (Index own = shared; own < count; ++own) {
    const Index j = heavy[own - shared];
    for (Index k = 0; k < count; ++k) {
      const Index depth = k < own ? k + 1 : k;
      rows.swap(j, rows.place_of(j, k == own ? 0 : depth), places[k]);
    }
  }
}

}  // namespace

Matrix anneal_extremes(SampleRef sample, const SortedColumns& sorted, const ColumnGroups& grouping,
                       const GuidedSwaps& guided, const Matrix& residual, int attempt,
                       std::uint64_t key, const Workers& workers) {
  using namespace tuning::annealing;
  const Index n = grouping.count();
  const Index depth = std::clamp<Index>(
      std::min(sample.rows() / depth_divisor, depth_budget / (n * n)), least_depth, most_depth);
  const Annealer annealer(depth, std::min(n * moves_per_column, work_budget / (n + move_overhead))
                                     << attempt);
  const ExtremeRows start(sample, sorted, grouping, guided.tails(), residual, reach * depth);

  const double hot = hot_start_per_column * static_cast<double>(n);
  std::vector<ExtremeRows> runs(1, start);
  annealer.cool(runs[0], cool_start, 0, hash(key, 0), workers);
  if (runs[0].residual().cwiseAbs().maxCoeff() > guided.least_miss_to_anneal() &&
      n <= most_columns_to_restart) {
    runs.resize(3, start);
    stagger_largest(runs[1], guided.tails());
    workers.run(2, [&](Index k, int worker) {
      const bool is_staggered = k == 0;
      annealer.cool(runs[k + 1], is_staggered ? cool_start : hot, is_staggered ? held_stages : 0,
                    hash(key, k + 1), workers.inside(worker));
    });
  }
  // Fourth powers prefer many small misses to a large one, where squares hardly tell them apart.
  const auto size_left = [](const ExtremeRows& rows) { return rows.residual().cwiseAbs2().norm(); };
  const ExtremeRows& best = *std::ranges::min_element(runs, {}, size_left);
  if (size_left(best) >= size_left(start)) return start.residual();
  best.write_to(sample, grouping);
  return best.residual();
}

}  // namespace variates::detail
