#pragma once

#include <cstdint>
#include <vector>

#include "core/parallel.hpp"
#include "marginals/law.hpp"

namespace variates::detail {

/// What a kernel is fitted to. Each entry is one variable's value in one sample.
struct SampleScores {
  /// On the sphere, these have three dimensions.
  Matrix positions;
  std::vector<std::uint8_t> channels;

  /// Entries of one sample share their nugget. Those of repeated samples at a site don't.
  std::vector<Index> samples;

  /// A tied value stands for a range of scores.
  std::vector<Atom> ranges;

  /// A score, and then the regressors of its mean. A score that is only known to be in a range is
  /// replaced by one with the variance `noises`, which tells as much.
  RowMatrix columns;
  Vector noises;

  /// Of each channel about its mean, roughly.
  Vector variances;

  /// Whether each channel's variance is held at 1.
  bool is_standard = true;

  [[nodiscard]] Index size() const { return positions.rows(); }
  [[nodiscard]] SampleScores some(const std::vector<Index>& entries) const;
};

/// Some entries, each with those on which it is conditioned.
struct Conditionals {
  std::vector<std::int32_t> responses;
  Index most = 0;

  /// `most` for each response. Spare places come last, and hold -1.
  std::vector<std::int32_t> lists;
};

struct SampleNeighbours {
  SampleNeighbours(const SampleScores& scores, Matrix in_metric, const Workers& workers);

  /// That in which they are near.
  Matrix metric;

  /// Vecchia's: every entry, given its nearest predecessors.
  Conditionals before;

  /// Each entry with a wide range, given its nearest others.
  Conditionals around;
};

/// Whether the likelihood of a range is far from that of its middle with uniform noise.
inline bool is_wide_range(const Atom& range) { return range.to - range.from > 0.3; }

}  // namespace variates::detail
