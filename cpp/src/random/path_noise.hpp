#pragma once

#include <span>
#include <vector>

#include "core/buffer.hpp"
#include "random/lane_generators.hpp"

namespace variates::detail {

struct NoiseSources {
  /// The numbers of the Wiener processes.
  std::span<const Index> processes;

  /// So many uniforms a step come after their normals.
  Index uniforms = 0;

  /// An odd path mirrors the one before it.
  bool antithetic = false;

  /// A step spans two of the usual ones.
  bool merged = false;

  /// Then each uniform gives the maximum that its two would give, in a direction of the noises.
  std::span<const Vector> directions = {};
};

/// The numbers that drive some consecutive paths. Each path has a generator for each source, so a
/// value depends on the seed, the path, the source and the step, and nothing else.
class PathNoise {
 public:
  /// `steps` says how far to draw at most.
  PathNoise(const Seed& seed, std::int64_t first, Index paths, const NoiseSources& sources,
            Index steps);

  /// Moves on to the next step, and points `rows` at its numbers: a row for each source. They may
  /// be read in whole registers, and the paths' own lanes may be changed.
  void next(double** rows) {
    if (used_ == 2 * pairs_) draw();
    double* row = values_.data() + (used_ % 2) * half_ + (used_ / 2) * stride_;
    for (Index k = 0; k < sources_; ++k, row += 2 * half_) rows[k] = row;
    used_ += given_.merged ? 2 : 1;
  }

  /// Drops the path in a lane, and moves the last path there.
  void drop(Index lane);

 private:
  void draw();
  void transform(Index source, Index offset, Index count);
  void merge_steps();

  NoiseSources given_;
  Index normals_;
  Index sources_;
  Index live_;
  Index packs_;
  Index stride_;  // from one pair of steps to the next
  Index pairs_;   // of steps that are drawn at a time
  Index half_;    // from the first number of a pair to the second
  Index used_;
  std::uint64_t counter_ = 1;
  Buffer<Sfc> generators_;
  Buffer<std::uint64_t> words_;
  Buffer<double> values_;
  Buffer<double> signs_;  // if antithetic
};

}  // namespace variates::detail
