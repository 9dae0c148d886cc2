#include "matching/strata.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "core/checks.hpp"
#include "core/hash.hpp"
#include "marginals/step_law.hpp"
#include "numerics/normal.hpp"
#include "variates/vectors/tail_loss.hpp"

namespace variates::detail {
namespace {

// A tail is the outer 0.5% of the rows. Fewer than 25 rows give no estimate of a mean.
constexpr Index rows_per_tail_row = 200;
constexpr Index fewest_tail_rows = 25;

// Further in, a stratum's middle is as good as its mean, and one value stands for a run of them.
constexpr Index outer_strata = 4;
constexpr Index runs_in_a_tail = 64;

constexpr double least_suspect_loss = 0.05;
constexpr double nodes_per_e_fold = 32;

// One tail of a law, as the distance from the median at each tail probability.
class LawTail {
 public:
  LawTail(const Law& law, Index size, bool is_upper)
      : law_(law), grid_(size), sign_(is_upper ? 1 : -1), median_(at_rank(size / 2)) {}

  [[nodiscard]] double value_of(double distance) const { return median_ + sign_ * distance; }

  /// At the middle of a stratum, counted from the outside.
  [[nodiscard]] double in_stratum(Index depth) const {
    return sign_ * (at_rank(sign_ > 0 ? grid_.size() - 1 - depth : depth) - median_);
  }

  [[nodiscard]] double at(double probability) const {
    return sign_ * (law_.at_score(-sign_ * normal_quantile(probability)) - median_);
  }

  /// The sum over the strata's middles, for the depths in [first, end).
  [[nodiscard]] double sum(Index first, Index end) const {
    double total = 0;
    while (first < end) {
      const Index length = std::min(first / runs_in_a_tail * 2 + 1, end - first);
      total += static_cast<double>(length) * in_stratum(first + length / 2);
      first += length;
    }
    return total;
  }

  /// Over the probabilities, by the midpoint rule in their logarithm.
  [[nodiscard]] double integral(double from, double to) const {
    const auto nodes = static_cast<int>(std::ceil(nodes_per_e_fold * std::log(to / from)));
    const double ratio = std::pow(to / from, 1.0 / nodes);
    double total = 0;
    for (int k = 0; k < nodes; ++k, from *= ratio) {
      total += from * (ratio - 1) * at(from * std::sqrt(ratio));
    }
    return total;
  }

 private:
  [[nodiscard]] double at_rank(Index rank) const {
    double value = 0;
    law_.at_ranks(grid_, rank, {&value, 1});
    return value;
  }

  const Law& law_;
  ScoreGrid grid_;
  double sign_;
  double median_;
};

// For the generalised Pareto law with the quantiles `x` at the tail probabilities p, 9 p and 81 p,
// its mean beyond the tail probability `stretch` × p.
double pareto_mean(std::array<double, 3> x, double stretch) {
  if (!(x[0] > x[1])) return x[0];
  const double shape = std::log((x[0] - x[1]) / (x[1] - x[2])) / std::log(9.0);
  if (!(shape < 0.999)) return HUGE_VAL;
  const double xi = std::abs(shape) < 1e-6 ? 1e-6 : std::max(shape, -2.0);
  return x[0] + (x[0] - x[1]) * (std::pow(stretch, -xi) / (1 - xi) - 1) / (1 - std::pow(9, -xi));
}

Index tail_rows(Index size) { return std::max(size / rows_per_tail_row, fewest_tail_rows); }

// By how much the sum of the tail's values falls short.
double lost_sum(const LawTail& tail, Index size, double reach) {
  const auto strata = static_cast<double>(size);
  if (reach >= 0.5 / strata) {
    const double outermost = tail.in_stratum(0);
    return pareto_mean({outermost, tail.in_stratum(4), tail.in_stratum(40)}, 2) - outermost;
  }
  const double beyond =
      reach * pareto_mean({tail.at(reach), tail.at(9 * reach), tail.at(81 * reach)}, 1);
  return strata * (beyond + tail.integral(reach, outer_strata / strata)) -
         tail.sum(0, outer_strata);
}

TailLoss loss_on_one_side(const Law& law, Index size, double reach, bool is_upper) {
  const LawTail tail(law, size, is_upper);
  const double lost = lost_sum(tail, size, reach);
  if (!(lost > 0 && std::isfinite(lost))) return {};
  const Index rows = tail_rows(size);
  const double on_grid = tail.sum(0, rows);
  return {lost / (on_grid + lost), is_upper, rows,
          tail.value_of(on_grid / static_cast<double>(rows)),
          tail.value_of((on_grid + lost) / static_cast<double>(rows))};
}

}  // namespace

SortedValues scrambled_quantiles(const Law& law, Index size, std::uint64_t key) {
  return {size, [&law, size, key](Index first, Index count, double* scratch) {
            // Ranks above the median count from the top, where probabilities keep their precision.
            const Index below = std::clamp<Index>(size / 2 - first, 0, count);
            for (Index i = 0; i < count; ++i) {
              const Index depth = i < below ? first + i : size - 1 - first - i;
              const double place =
                  (static_cast<double>(hash(key, first + i) >> 12) + 0.5) * 0x1p-52;
              scratch[i] = (static_cast<double>(depth) + place) / static_cast<double>(size);
            }
            normal_quantiles({scratch, scratch + count}, scratch);
            for (Index i = below; i < count; ++i) scratch[i] = -scratch[i];
            law.at_sorted_scores({scratch, scratch + count});
            return scratch;
          }};
}

}  // namespace variates::detail

namespace variates {

bool may_lose_tail(const Marginal& marginal, Index size) {
  using namespace detail;
  check_at_least("size", static_cast<double>(size), 0);
  const Law& law = marginal.law();
  if (size < 4 * fewest_tail_rows) return false;
  const bool is_listed = dynamic_cast<const StepLaw*>(&law) != nullptr;
  return std::ranges::any_of(std::array{false, true}, [&](bool is_upper) {
    const LawTail tail(law, size, is_upper);
    // No value lies beyond the last of a list, which may be far out and hidden from the grid.
    const double hidden = is_listed ? (tail.at(1e-15) - tail.in_stratum(0)) / 2 : 0;
    const double lost = std::max(lost_sum(tail, size, 1), hidden);
    const Index rows = tail_rows(size);
    return lost > least_suspect_loss * static_cast<double>(rows) * tail.in_stratum(rows) &&
           lost > least_suspect_loss * tail.sum(0, rows);
  });
}

TailLoss tail_loss(const Marginal& marginal, Index size, double reach) {
  using namespace detail;
  check_at_least("size", static_cast<double>(size), 0);
  check_between("reach", reach, 1e-100, 1);
  const Law& law = marginal.law();
  if (size < 4 * fewest_tail_rows) return {};
  const TailLoss lower = loss_on_one_side(law, size, reach, false);
  const TailLoss upper = loss_on_one_side(law, size, reach, true);
  return lower.share > upper.share + 1e-3 ? lower : upper;
}

}  // namespace variates
