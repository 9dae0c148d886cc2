#pragma once

#include <span>
#include <vector>

#include "core/buffer.hpp"
#include "variates/core/types.hpp"

namespace variates::detail {

/// A constant matrix, dense or sparse, to multiply the vectors of many lanes by.
class LinearMap {
 public:
  struct Entry {
    Index column;
    double weight;
  };

  explicit LinearMap(const Eigen::Ref<const RowMatrix>& dense);

  /// Row k has the entries from starts[k] up to starts[k + 1].
  LinearMap(Index columns, std::vector<Index> starts, std::vector<Entry> entries);

  [[nodiscard]] Index rows() const { return std::ssize(starts_) - 1; }
  [[nodiscard]] Index columns() const { return columns_; }

  /// The number of entries that are not zero.
  [[nodiscard]] Index size() const { return std::ssize(entries_); }

  [[nodiscard]] std::span<const Entry> row(Index k) const {
    return std::span(entries_).subspan(starts_[k], starts_[k + 1] - starts_[k]);
  }

  /// From a row of `in` for each column to a row of `out` for each row, in whole registers.
  void apply(Index lanes, const double* const* in, double* const* out) const;

 private:
  void pack();

  template <Index Packs>
  void apply_to(Index lane, const double* const* in, double* const* out, double* panel) const;

  Index columns_;
  std::vector<Index> starts_;
  std::vector<Entry> entries_;
  Buffer<double> strips_;  // of a few rows each, column after column; empty if it is sparse
};

}  // namespace variates::detail
