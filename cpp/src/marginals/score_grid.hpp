#pragma once

#include "core/buffer.hpp"
#include "core/parallel.hpp"

namespace variates::detail {

/// The normal scores of the probabilities (rank + 1/2) / size.
class ScoreGrid {
 public:
  /// Computes the scores each time that they are read.
  explicit ScoreGrid(Index size) : size_(size) {}

  /// Stores them instead, in four bytes a rank.
  void store(const Workers& workers);

  [[nodiscard]] Index size() const { return size_; }

  void fill(Index first_rank, Index count, double* scores) const;

 private:
  void compute(Index first_rank, Index count, double* scores) const;

  Index size_;
  Buffer<double> lower_half_;
};

}  // namespace variates::detail
