#include "matching/coarse_swaps.hpp"

#include "core/hash.hpp"
#include "matching/swaps.hpp"

namespace variates::detail {

CoarseSwaps::CoarseSwaps(const SortedColumns& sorted, const ColumnGroups& grouping,
                         const Matrix& aim, const GuidedSwaps& guided, const Workers& workers)
    : sorted_(sorted), grouping_(grouping), aim_(aim), guided_(guided), workers_(workers) {
  for (Index j = 0; j < grouping.count(); ++j) {
    if (sorted[grouping.free[j]].is_coarse()) coarse_.push_back(j);
  }
}

bool CoarseSwaps::applies() const {
  return coarse_.size() >= 2 && std::ssize(coarse_) < grouping_.count();
}

void CoarseSwaps::run(SampleRef sample, const Matrix& residual, double tolerance,
                      std::uint64_t key) const {
  settle_coarse(sample, residual(coarse_, coarse_), tolerance, hash(key, 1));
  const Matrix left = aim_ - grouping_.restricted(sorted_.correlation(sample, workers_));
  guided_.run(sample, left, tolerance, 0, hash(key, 2), coarse_);
}

void CoarseSwaps::settle_coarse(SampleRef sample, const Matrix& residual, double tolerance,
                                std::uint64_t key) const {
  const ColumnGroups coarse = grouping_.part(coarse_);
  const Matrix aim = aim_(coarse_, coarse_);
  const GuidedSwaps guided(sorted_, coarse, aim, workers_);
  const Matrix left = guided.run(sample, residual, tolerance, 0, key);
  swap_greedily(sample, sorted_, coarse, guided.tails(), left, tolerance,
                coarse.rows_have_twins(sorted_), key, workers_);
}

}  // namespace variates::detail
