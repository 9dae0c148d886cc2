#pragma once

#include <cstdint>
#include <vector>

#include "matching/guided_swaps.hpp"

namespace variates::detail {

/// Finishes a sample in which only some columns have few values.
///
/// Only a swap in such a column can mend its entry with another, and that swap upsets its entries
/// with all the rest, so it never lowers a sum of squares. But the fine columns can make up for it.
/// So the coarse columns are first settled among themselves, and then held while the others move.
class CoarseSwaps {
 public:
  /// Borrows its arguments. `aim` covers the free columns, as does `guided`.
  CoarseSwaps(const SortedColumns& sorted, const ColumnGroups& grouping, const Matrix& aim,
              const GuidedSwaps& guided, const Workers& workers);

  /// Whether there are two coarse columns, and a fine one.
  [[nodiscard]] bool applies() const;

  void run(SampleRef sample, const Matrix& residual, double tolerance, std::uint64_t key) const;

 private:
  void settle_coarse(SampleRef sample, const Matrix& residual, double tolerance,
                     std::uint64_t key) const;

  const SortedColumns& sorted_;
  const ColumnGroups& grouping_;
  const Matrix& aim_;
  const GuidedSwaps& guided_;
  const Workers& workers_;
  std::vector<Index> coarse_;  // among the free columns
};

}  // namespace variates::detail
