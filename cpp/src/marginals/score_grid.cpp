#include "marginals/score_grid.hpp"

#include <algorithm>

#include "numerics/normal.hpp"

namespace variates::detail {

void ScoreGrid::store(const Workers& workers) {
  Buffer<double> half(ceil_div(size_, 2));
  workers.worth(static_cast<double>(size_))
      .run_blocks(std::ssize(half), 1 << 14,
                  [&](Index first, Index count, int) { compute(first, count, &half[first]); });
  lower_half_ = std::move(half);
}

// Ranks above the median mirror those below, where probabilities keep their precision.
void ScoreGrid::fill(Index first_rank, Index count, double* scores) const {
  const Index below = std::clamp<Index>(ceil_div(size_, 2) - first_rank, 0, count);
  const Index above = count - below;
  const Index first_mirrored = size_ - first_rank - count;
  double* const upper = scores + below;
  if (lower_half_.empty()) {
    compute(first_rank, below, scores);
    compute(first_mirrored, above, upper);
    std::reverse(upper, upper + above);
    for (Index i = 0; i < above; ++i) upper[i] = -upper[i];
  } else {
    for (Index i = 0; i < below; ++i) scores[i] = lower_half_[first_rank + i];
    for (Index i = 0; i < above; ++i) upper[i] = -lower_half_[first_mirrored + above - 1 - i];
  }
}

void ScoreGrid::compute(Index first_rank, Index count, double* scores) const {
  const double first = static_cast<double>(first_rank) + 0.5;
  const auto size = static_cast<double>(size_);
  for (int i = 0; i < count; ++i) scores[i] = (first + i) / size;
  normal_quantiles({scores, scores + count}, scores);
}

}  // namespace variates::detail
