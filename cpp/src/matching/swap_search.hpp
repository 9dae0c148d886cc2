#pragma once

#include <vector>

#include "matching/swap_pool.hpp"
#include "matching/tail_weight.hpp"

namespace variates::detail {

/// Looks for the swaps in one column that lower its residual most. A search only reads the pool, so
/// several columns can be searched at once.
class SwapSearch {
 public:
  struct Swap {
    int a;
    int b;
  };

  /// A `thorough` search finds every row its best partner, and not just the most promising ones.
  SwapSearch(const SwapPool& pool, const Matrix& aim, bool thorough);

  /// Plans swaps of values at most `longest` apart, until `residual`, which is padded as the pool's
  /// rows are, has lost most of its size or has no entry above `tolerance`.
  void plan(Index column, const TailWeight& tail, const Eigen::VectorXf& residual, float longest,
            float tolerance);

  /// Places in the column's candidates, to be swapped in this order.
  [[nodiscard]] const std::vector<Swap>& swaps() const { return swaps_; }

 private:
  static constexpr float used = 1e20F;

  struct Proposal {
    float gain;
    Swap swap;
  };

  void survey(const TailWeight& tail);
  void split_rows(Index first);
  void find_gradients();
  void propose();
  [[nodiscard]] Proposal best_partner(int a) const;
  [[nodiscard]] bool is_used(int place) const { return open_across_[place] == used; }
  void try_swap(const Proposal& proposal);

  const SwapPool& pool_;
  const Matrix& aim_;
  bool thorough_;
  Index packed_stride_;

  Index column_ = 0;
  Index size_ = 0;
  float longest_ = 0;
  float penalty_ = 0;
  Eigen::VectorXf residual_;
  Eigen::VectorXf axis_;
  Eigen::VectorXf centre_;

  // For each place in the column's candidates.
  std::vector<const float*> rows_;
  Buffer<float> values_;
  Buffer<float> ranks_;
  Buffer<float> gradient_;
  Buffer<float> along_;
  Buffer<float> across_;
  Buffer<float> open_across_;  // `used` for a row that was swapped in this pass
  Buffer<float> potential_;

  // The rows' parts across the axis, in half the room, which is accurate enough to pick candidates.
  // As many rows as a register has lanes take turns, a register each.
  Buffer<float> packed_rows_;

  std::vector<Proposal> proposals_;
  Buffer<float> gains_;
  std::vector<Proposal> best_first_;
  std::vector<Swap> swaps_;
};

}  // namespace variates::detail
