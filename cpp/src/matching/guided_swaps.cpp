#include "matching/guided_swaps.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "core/hash.hpp"
#include "core/team.hpp"
#include "matching/row_subset.hpp"
#include "matching/swap_search.hpp"

namespace variates::detail {
namespace {

// Goes over the columns, a batch at a time. The searches of a batch don't see each other's swaps,
// so each takes on half of a large entry that they share, and a small one is left to the first.
class Sweeper {
 public:
  Sweeper(const Matrix& residual, const Matrix& aim, const std::vector<TailWeight>& tails,
          std::vector<float> longest, float tolerance, const std::vector<Index>& held)
      : aim_(aim),
        tails_(tails),
        residual_(Eigen::MatrixXf::Zero(SwapPool::stride_for(aim.cols()), aim.cols())),
        longest_(std::move(longest)),
        tolerance_(tolerance),
        is_held_(aim.cols(), false) {
    residual_.topRows(aim.rows()) = residual.cast<float>();
    residual_.diagonal().setZero();
    residual_(held, held).setZero();
    for (const Index j : held) is_held_[j] = true;
  }

  [[nodiscard]] Matrix residual() const { return residual_.topRows(aim_.rows()).cast<double>(); }
  [[nodiscard]] float largest() const { return residual_.cwiseAbs().maxCoeff(); }
  [[nodiscard]] bool is_done() const { return !(largest() > tolerance_); }

  /// The squares of the entries that are not yet well within the tolerance.
  [[nodiscard]] float excess() const {
    return (residual_.array().abs() - tuning::guided::settled_share * tolerance_)
        .max(0)
        .square()
        .sum();
  }

  [[nodiscard]] std::vector<SwapPool::Source> sources() const {
    std::vector<SwapPool::Source> each(tails_.size(), SwapPool::Source::none);
    for (Index j = 0; j < residual_.cols(); ++j) {
      if (is_open(j)) {
        each[j] = tails_[j].is_heavy() ? SwapPool::Source::tails : SwapPool::Source::random;
      }
    }
    return each;
  }

  void sweep(SwapPool& pool, bool thorough, const Workers& workers) {
    const Index n = residual_.cols();
    const Index most = std::clamp<Index>(n / 24 * 2, 1, 16);
    std::vector<SwapSearch> searches(most, SwapSearch(pool, aim_, thorough));
    Team::gather(workers.at_most(most), [&](Team& team) {
      std::vector<Index> batch;
      for (Index k = 0; k < most * ceil_div(n, most); ++k) {
        // Neighbours tend to be the most correlated, so a batch is spread out.
        const Index j = k % most * ceil_div(n, most) + k / most;
        if (j < n && is_open(j)) batch.push_back(j);
        if (std::ssize(batch) < most && k + 1 < most * ceil_div(n, most)) continue;
        team.poll();
        team.run(std::ssize(batch), [&](Index m) {
          pool.prepare(batch[m]);
          plan(batch[m], batch, searches[m]);
        });
        for (std::size_t m = 0; m < batch.size(); ++m) carry_out(batch[m], searches[m], pool);
        batch.clear();
      }
    });
  }

 private:
  [[nodiscard]] bool is_open(Index j) const {
    return !is_held_[j] && residual_.col(j).cwiseAbs().maxCoeff() > tolerance_;
  }

  // The search lowers a sum of squares. Near the end only the entries above the tolerance matter,
  // so those are made to look larger.
  void plan(Index j, const std::vector<Index>& batch, SwapSearch& search) const {
    Eigen::VectorXf own = residual_.col(j);
    const auto above = (own.array().abs() > tolerance_).count();
    if (tuning::guided::last_entries_divisor * above <= own.size()) {
      for (float& e : own) e += std::abs(e) > tolerance_ ? std::copysign(tolerance_, e) : 0;
    }
    for (const Index other : batch) {
      if (std::abs(residual_(other, j)) > tuning::guided::nearly_met * tolerance_) {
        own(other) /= 2;
      } else if (other < j) {
        own(other) = 0;
      }
    }
    search.plan(j, tails_[j], own, longest_[j], tolerance_);
  }

  void carry_out(Index j, const SwapSearch& search, SwapPool& pool) {
    for (const auto [a, b] : search.swaps()) pool.swap(j, a, b, residual_.col(j).data());
    residual_(j, j) = 0;
    for (Index i = 0; i < residual_.cols(); ++i) residual_(j, i) = residual_(i, j);
  }

  const Matrix& aim_;
  const std::vector<TailWeight>& tails_;
  Eigen::MatrixXf residual_;
  std::vector<float> longest_;
  float tolerance_;
  std::vector<bool> is_held_;
};

}  // namespace

GuidedSwaps::GuidedSwaps(const SortedColumns& sorted, const ColumnGroups& grouping,
                         const Matrix& aim, const Workers& workers)
    : sorted_(sorted), grouping_(grouping), aim_(aim), workers_(workers) {
  const std::vector<TailWeight> distinct(sorted.distinct().begin(), sorted.distinct().end());
  for (const Index j : grouping.free) {
    tails_.push_back(distinct[sorted.source_of(j)]);
    rank_sensitivity_ = std::max(rank_sensitivity_, tails_.back().rank_sensitivity());
    if (tails_.back().is_heavy()) {
      long_tail_sensitivity_ = std::max(long_tail_sensitivity_, tails_.back().rank_sensitivity());
    }
  }
}

bool GuidedSwaps::can_finish(const Matrix& residual) const {
  const auto n = static_cast<double>(grouping_.count());
  if (RowSubset::may_suffice(sorted_.rows(), grouping_.count())) return false;
  double gaps = 0;
  for (const Index j : grouping_.free) {
    if (sorted_[j].gap() < tuning::guided::widest_usual_gap) gaps += sorted_[j].gap();
  }
  return residual.norm() / n * static_cast<double>(sorted_.rows()) <=
         std::sqrt(n) * (1 + tuning::guided::gap_allowance * gaps / n);
}

// In a light column, a move stays within the scatter about its closest partner, or reaches the next
// value if there are ties.
std::vector<float> GuidedSwaps::longest_moves() const {
  const Index n = grouping_.count();
  std::vector<float> longest(n, std::numeric_limits<float>::infinity());
  for (Index j = 0; j < n; ++j) {
    if (tails_[j].is_heavy()) continue;
    double closest = 0;
    for (Index k = 0; k < n; ++k) closest = std::max(closest, k == j ? 0 : std::abs(aim_(k, j)));
    const double move =
        std::max(std::sqrt(1 - closest * closest),
                 tuning::guided::longest_move_in_gaps * sorted_[grouping_.free[j]].gap());
    longest[j] = static_cast<float>(move / std::sqrt(static_cast<double>(sorted_.rows())));
  }
  return longest;
}

Matrix GuidedSwaps::run(SampleRef sample, const Matrix& residual, double tolerance, int attempt,
                        std::uint64_t key, const std::vector<Index>& held) const {
  using namespace tuning::guided;
  const auto goal = static_cast<float>(tolerance);
  Sweeper sweeper(residual, aim_, tails_, longest_moves(), goal, held);
  const auto is_coarse = [&](Index j) { return sorted_[j].is_coarse(); };
  const bool moves_only_fine = std::ranges::count_if(grouping_.free, is_coarse) == std::ssize(held);
  std::uint64_t draws = 0;
  for (int round = std::min(attempt, thorough_level); round < most_rounds && !sweeper.is_done();
       ++round) {
    const int level = round <= deepest_level ? round : 1 + round % 2;
    const float at_start = sweeper.excess();
    SwapPool pool(sample, sorted_, grouping_, sweeper.sources(), sample.rows() / 16 << level,
                  hash(key, ++draws), workers_);
    float before = 0;
    do {
      before = sweeper.excess();
      pool.renew(hash(key, ++draws));
      sweeper.sweep(pool, level >= thorough_level, workers_);
    } while (!sweeper.is_done() && sweeper.excess() < sweep_share * before);
    pool.write_back();
    if (attempt == 0 && is_local_minimum(sweeper.largest())) break;
    // The last few entries are worth several fresh pools, which are small by then.
    const bool is_near = sweeper.largest() < nearly_met * goal && moves_only_fine;
    if (!is_near && round >= thorough_level &&
        (round >= deepest_level || sweeper.excess() > round_share * at_start)) {
      break;
    }
  }
  return sweeper.residual();
}

}  // namespace variates::detail
