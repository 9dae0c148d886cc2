#pragma once

#include <cstdint>

#include "variates/vectors/match_options.hpp"

namespace variates {

using IndexMatrix = Eigen::Matrix<std::int64_t, Eigen::Dynamic, Eigen::Dynamic>;

struct ReorderResult : MatchReport {
  Matrix sample;
  IndexMatrix indices;  ///< sample(i, j) is data(indices(i, j), j).
};

/// Permutes each column of `data` so that the columns have the target correlation.
ReorderResult reorder(const Eigen::Ref<const Matrix>& data, const Target& target,
                      const MatchOptions& options = {});

/// The same in the caller's memory; `indices` has the shape of `data`. A bad argument leaves `data`
/// as it was, but a cancelled call leaves it undefined.
MatchReport reorder_in_place(Eigen::Ref<Matrix> data, Eigen::Ref<IndexMatrix> indices,
                             const Target& target, const MatchOptions& options = {});

/// Throws what reorder() would for data of this shape that are too large. Call it before
/// allocating for reorder_in_place().
void check_reorder_size(Index rows, Index columns);

}  // namespace variates
