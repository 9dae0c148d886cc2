#pragma once

#include <array>
#include <vector>

#include "variates/random/sampler.hpp"

namespace variates::detail {

/// Draws of one law for some consecutive paths. Draw n of a path depends on the seed, the path and
/// n alone.
///
/// A stream is too costly to start for one value, so it fills a tile of 128: first draws of 128
/// paths, the next two of 64, the next four of 32, and so on to 128 draws of one path. That wastes
/// little, whether paths are many and draw seldom, or few and draw often.
class PathSamples {
 public:
  PathSamples(const Sampler& law, const Seed& seed, std::int64_t first, Index paths)
      : law_(law), seed_(seed), first_(first), used_(paths) {}

  /// The next draw of a path, which counts from `first`. It holds until the next call.
  const double* next(Index path);

 private:
  static constexpr int last_level = 7;

  const Sampler& law_;
  Seed seed_;
  std::int64_t first_;
  std::vector<std::uint64_t> used_;
  std::array<std::vector<RowMatrix>, last_level + 1> tiles_;
};

}  // namespace variates::detail
