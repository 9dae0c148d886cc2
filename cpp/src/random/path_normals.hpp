#pragma once

#include <span>
#include <vector>

#include "core/buffer.hpp"
#include "random/lane_generators.hpp"

namespace variates::detail {

/// The normals that drive some consecutive paths. Each path has a generator for each of its Wiener
/// processes, so a value depends on the seed, the path, the process and the step, and nothing else.
class PathNormals {
 public:
  /// `steps` says how far to draw at most. With `merged`, a step spans two of the usual ones.
  PathNormals(const Seed& seed, std::int64_t first, Index paths, std::span<const Index> processes,
              Index steps, bool merged);

  /// Moves on to the next step, and points `rows` at its normals: a row for each process. They may
  /// be read in whole registers, and the paths' own lanes may be changed.
  void next(double** rows) {
    if (used_ == 2 * pairs_) draw();
    double* row = values_.data() + (used_ % 2) * half_ + (used_ / 2) * stride_;
    for (Index k = 0; k < processes_; ++k, row += 2 * half_) rows[k] = row;
    used_ += merged_ ? 2 : 1;
  }

 private:
  void draw();

  Index processes_;
  Index packs_;
  Index stride_;  // from one pair of steps to the next
  Index pairs_;   // of steps that are drawn at a time
  Index half_;    // from the first normal of a pair to the second
  Index used_;
  bool merged_;
  std::uint64_t counter_ = 1;
  Buffer<Sfc> generators_;
  Buffer<std::uint64_t> words_;
  Buffer<double> values_;
};

}  // namespace variates::detail
